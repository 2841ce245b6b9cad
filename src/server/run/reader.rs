//! One layer's body from its first read to its last: how it fails, and how it is let go of.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Body, SizeHint};

use super::pipeline::Pipeline;
use super::report::Counts;
use super::shared::{Place, Shared};
use crate::body::PolledFrame;
use crate::server::guards::linger::Unread;
use crate::{BoxError, BufferedBody, Error, Limit};

/// After this many failed reads in a row, the reader is taken to be in a loop that ignores errors.
const PATIENCE: u8 = 128;

pub(super) struct Reader<B> {
    shared: Arc<Shared>,
    /// `None` once it has ended or been refused.
    pipeline: Option<Pin<Box<Pipeline<B>>>>,
    /// Chosen where `B`'s bounds are known, since `Drop` cannot have any.
    unread: fn(Pin<Box<Pipeline<B>>>) -> Option<Unread>,
    place: Place,
    /// The level of the limit on what this body yields.
    level: usize,
    failed_reads: u8,
}

impl<B> Reader<B> {
    #[inline]
    pub(super) fn new(
        shared: Arc<Shared>,
        pipeline: Pin<Box<Pipeline<B>>>,
        place: Place,
        level: usize,
    ) -> Self
    where
        B: Body<Data = Bytes> + Send + 'static,
    {
        Self {
            unread: match place {
                Place::Outermost => Pipeline::into_unread,
                Place::Nested => |_| None,
            },
            shared,
            pipeline: Some(pipeline),
            place,
            level,
            failed_reads: 0,
        }
    }

    pub(super) fn limit(&self) -> Limit {
        self.shared.lock().policy.limits.meter(self.level).limit()
    }

    /// For a buffer that the rest of this body is about to be read into, if there is a budget.
    pub(super) fn keep_charge(&self) -> Option<KeptCharge> {
        let mut state = self.shared.lock();
        state.charge.as_ref()?;
        state.open_bodies += 1;
        Some(KeptCharge(self.shared.clone()))
    }

    /// Lets go of the wrapped body, handing the connection's own back to be drained.
    #[inline]
    fn close(&mut self) {
        if let Some(pipeline) = self.pipeline.take() {
            let counts: Counts = pipeline.counts(self.level);
            self.shared
                .close_body(self.place, (self.unread)(pipeline), counts);
        }
    }

    /// Refuses the request if `error` is ours. A broken connection is the handler's to answer.
    #[cold]
    fn fail(&mut self, error: Error) -> Error {
        self.failed_reads += 1;
        let mut state = self.shared.lock();
        if error.refusal().is_none() {
            if let Some(observers) = &mut state.observers {
                observers.note_failure(&error);
            }
            return error;
        }
        // Another thread can report the refusal before this body has been closed.
        if let Some(pipeline) = &self.pipeline {
            state.record(self.place, pipeline.counts(self.level));
        }
        drop(state);
        let error: Error = self.shared.refuse(error);
        self.close();
        error
    }

    /// Answers a read that comes after the end, or after many errors.
    ///
    /// Errors repeat, so a loop that skips them would keep its thread for ever. It is ended, but
    /// where the request has been refused, only once nothing can pass for a success any more.
    #[cold]
    fn poll_again(&mut self, cx: &Context<'_>) -> PolledFrame {
        let refusal: Option<Error> = self.shared.lock().refusal.as_ref().map(|it| it.report());
        match refusal {
            None => Poll::Ready(None),
            Some(error) if self.failed_reads < PATIENCE => Poll::Ready(Some(Err(self.fail(error)))),
            Some(_) => self.shared.poll_cancel_handler(cx).map(|()| None),
        }
    }
}

impl<B> Reader<B>
where
    B: Body<Data = Bytes>,
    B::Error: Into<BoxError>,
{
    #[inline]
    pub(super) fn poll_frame(&mut self, cx: &mut Context<'_>) -> PolledFrame {
        let (Some(pipeline), ..PATIENCE) = (&mut self.pipeline, self.failed_reads) else {
            return self.poll_again(cx);
        };
        let polled: PolledFrame = pipeline.as_mut().poll_frame(&self.shared, cx);
        match polled {
            Poll::Ready(Some(Err(error))) => return Poll::Ready(Some(Err(self.fail(error)))),
            Poll::Ready(Some(Ok(_))) => self.failed_reads = 0,
            Poll::Ready(None) => {
                let counts: Counts = pipeline.counts(self.level);
                self.pipeline = None;
                self.shared.close_body(self.place, None, counts);
            }
            Poll::Pending => {}
        }
        polled
    }

    #[inline]
    pub(super) fn is_end_stream(&self) -> bool {
        !self.shared.is_refused() && self.pipeline.as_deref().is_none_or(Pipeline::is_end_stream)
    }

    #[inline]
    pub(super) fn size_hint(&self) -> SizeHint {
        match &self.pipeline {
            _ if self.shared.is_refused() => SizeHint::default(),
            Some(pipeline) => pipeline.size_hint(),
            None => SizeHint::with_exact(0),
        }
    }
}

impl<B> Drop for Reader<B> {
    #[inline]
    fn drop(&mut self) {
        self.close();
    }
}

/// Keeps a request from ending between its body's last read and the buffer taking over its charge.
pub(super) struct KeptCharge(Arc<Shared>);

impl KeptCharge {
    pub(super) fn attach(kept: Option<&Self>, mut whole: BufferedBody) -> BufferedBody {
        if let Some(charge) = kept.and_then(|kept| kept.0.lock().charge.clone()) {
            whole.data = charge.attach(whole.data);
        }
        whole
    }
}

impl Drop for KeptCharge {
    fn drop(&mut self) {
        self.0.close_body(Place::Nested, None, Counts::default());
    }
}
