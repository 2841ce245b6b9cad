//! The body that a handler reads.

use std::fmt;
use std::pin::Pin;
use std::sync::{Arc, MutexGuard};
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Body, SizeHint};

use super::exchange::{Exchange, PRISTINE};
use super::gate::Gate;
use super::linger::{Leftover, Unread};
use super::pace::Pacer;
use super::state::State;
use super::wire::Wire;
use crate::body::collect::collect;
use crate::decode::decoder::{Decoder, Next};
use crate::meter::Meter;
use crate::{BoxError, BufferedBody, Cap, Error, Limit};

/// After this many failed reads, a handler is taken to be in a loop that ignores errors.
const PATIENCE: u8 = 128;

/// The request body inside a [`BodyLimit`](super::BodyLimit).
///
/// It fails when any limit of any layer trips, and every later read repeats the error. A handler
/// need not act on it, since the layer answers. One that goes on reading regardless is cancelled.
pub struct RequestBody<B> {
    wire: Wire<B>,
    decoder: Option<Box<Decoder>>,
    /// `None` if the request has no body.
    exchange: Option<Arc<Exchange>>,
    /// Set in the outermost layer, whose body is the connection's.
    keep: Option<fn(B) -> Unread>,
    /// The revision of the exchange that the fields here reflect.
    revision: usize,
    level: usize,
    declared: u64,
    budgeted: bool,
    failed_reads: u8,
}

impl<B> RequestBody<B> {
    /// The most that this body can yield.
    pub fn limit(&self) -> Limit {
        let Some(exchange) = &self.exchange else {
            return self.wire.meter.limit();
        };
        let level: usize = self.level + usize::from(self.decoder.is_some());
        exchange.lock().limits.get(level).0
    }

    /// For a body that says that it has ended. It is counted all the same.
    #[inline]
    pub(super) fn empty(body: B, limit: Limit) -> Self {
        Self {
            wire: Wire {
                body: Some(body),
                meter: Meter::new(limit, Cap::Size),
                pacer: None,
            },
            decoder: None,
            exchange: None,
            keep: None,
            revision: 0,
            level: 0,
            declared: 0,
            budgeted: false,
            failed_reads: 0,
        }
    }

    /// Decodes, unless a layer further out does.
    pub(super) fn decode_as_planned(&mut self) {
        self.decoder = (self.exchange.as_ref())
            .and_then(|exchange| exchange.lock().decode_plan()?.decoder(self.level));
    }

    /// Whether what the wrapped body says about itself also holds for this one.
    #[inline]
    fn is_sound(&self) -> bool {
        !self.wire.meter.is_exceeded()
            && self.decoder.as_deref().is_none_or(Decoder::is_transparent)
            && !self.exchange.as_deref().is_some_and(Exchange::is_refused)
    }

    /// Lets go of the wrapped body, handing the connection's own to the exchange to be drained.
    #[inline]
    fn release(&mut self) {
        if let (Some(body), Some(keep), Some(exchange)) =
            (self.wire.body.take(), self.keep, &self.exchange)
        {
            Leftover::hand_back(exchange, keep(body));
        }
    }

    /// Refuses the request if `error` is ours. A broken connection is the handler's to answer.
    #[cold]
    fn fail(&mut self, error: Error) -> Error {
        let (Some(exchange), Some(_)) = (&self.exchange, error.refusal()) else {
            return error;
        };
        let error: Error = exchange.refuse(error);
        self.failed_reads = self.failed_reads.saturating_add(1);
        self.decoder = None;
        self.release();
        error
    }

    /// Catches up with the exchange, and fails if the request is or must be refused.
    #[inline]
    pub(super) fn check(&mut self) -> Result<(), Error> {
        match &self.exchange {
            Some(exchange) if exchange.revision() == self.revision => Ok(()),
            _ => self.catch_up().map_err(|error| self.fail(error)),
        }
    }

    fn catch_up(&mut self) -> Result<(), Error> {
        let Some(exchange) = &self.exchange else {
            return Ok(self.wire.meter.check()?);
        };
        let state: MutexGuard<'_, State> = exchange.lock();
        if let Some(refusal) = &state.refusal {
            return Err(refusal.report());
        }
        state.check(self.level, self.declared)?;
        let (limit, cap) = state.limits.get(self.level);
        self.wire.meter.set_limit(limit, cap)?;
        if let (Some(decoder), Some(plan)) = (&mut self.decoder, state.decode_plan()) {
            decoder.set_caps(plan.decoding, state.limits.get(self.level + 1).0)?;
        }
        if self.keep.is_some() {
            Pacer::update(&mut self.wire.pacer, state.pace());
        }
        self.budgeted = state.charge.is_some();
        self.revision = exchange.revision();
        Ok(())
    }

    /// Has the request pay for the bytes that have come this far.
    fn charge(&self) -> Result<(), Error> {
        let Some(exchange) = &self.exchange else {
            return Ok(());
        };
        let decoded: u64 = self
            .decoder
            .as_ref()
            .map_or(0, |decoder| decoder.meter.used());
        match &mut exchange.lock().charge {
            Some(charge) => charge
                .raise_to(self.wire.meter.used().max(decoded))
                .map_err(Error::OverBudget),
            None => Ok(()),
        }
    }

    /// Sticky errors turn `while let Some(_) = body.frame().await` into a loop that never yields.
    /// This makes it yield, so that the layer can cancel it and answer.
    #[cold]
    fn interrupt(&mut self, cx: &Context<'_>) -> Next {
        self.failed_reads = 0;
        if let Some(exchange) = &self.exchange {
            exchange.mark_stuck();
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    }
}

impl<B> RequestBody<B>
where
    B: Body<Data = Bytes> + Unpin,
    B::Error: Into<BoxError>,
{
    #[inline]
    pub(super) fn new(body: B, limit: Limit, gate: &Gate, declared: u64) -> Self
    where
        B: Send + 'static,
    {
        let mut this: Self = Self::empty(body, limit);
        this.exchange = Some(gate.exchange.clone());
        this.keep = gate.outermost.then_some(Unread::new);
        this.level = gate.level;
        this.declared = declared;
        // The usual request has nothing to catch up with.
        if declared <= limit.as_u64() {
            this.revision = PRISTINE;
        }
        this
    }

    /// Reads the rest of the body into one buffer, as [`LimitedBody::bytes`] does.
    ///
    /// # Errors
    ///
    /// Any [`Error`]: the limit that tripped, or the failure of the connection.
    ///
    /// [`LimitedBody::bytes`]: crate::LimitedBody::bytes
    pub fn bytes(self) -> impl Future<Output = Result<Bytes, Error>> {
        let room: u64 = self.limit().as_u64();
        collect(self, room, BufferedBody::into_data)
    }
}

impl<B> Body for RequestBody<B>
where
    B: Body<Data = Bytes> + Unpin,
    B::Error: Into<BoxError>,
{
    type Data = Bytes;
    type Error = Error;

    #[inline]
    fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Next {
        let this: &mut Self = self.get_mut();
        if this.failed_reads >= PATIENCE {
            return this.interrupt(cx);
        }
        this.check()?;
        let next: Next = match &mut this.decoder {
            Some(decoder) => decoder.poll_frame(cx, |cx| this.wire.poll_frame(cx)),
            None => this.wire.poll_frame(cx),
        };
        if this.budgeted {
            this.charge().map_err(|error| this.fail(error))?;
        }
        match next {
            Poll::Ready(Some(Err(error))) => Poll::Ready(Some(Err(this.fail(error)))),
            // Middleware between two layers may have turned the outer one's error into an end.
            Poll::Ready(None) => Poll::Ready(this.check().err().map(Err)),
            next => next,
        }
    }

    fn is_end_stream(&self) -> bool {
        self.is_sound() && self.wire.body.as_ref().is_none_or(B::is_end_stream)
    }

    fn size_hint(&self) -> SizeHint {
        if !self.is_sound() {
            return SizeHint::default();
        }
        (self.wire.body.as_ref()).map_or(SizeHint::with_exact(0), B::size_hint)
    }
}

impl<B> Drop for RequestBody<B> {
    #[inline]
    fn drop(&mut self) {
        self.release();
    }
}

impl<B> fmt::Debug for RequestBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RequestBody")
            .field("limit", &self.limit())
            .finish_non_exhaustive()
    }
}
