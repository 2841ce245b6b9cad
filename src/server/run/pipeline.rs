//! The guards of one layer's body, in order.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use tokio::time::Instant;

use super::link::adopt_reader;
use super::report::Counts;
use super::shared::{Shared, State};
use super::source::Source;
use super::stage::{Frames, Stages, poll_through};
use crate::body::PolledFrame;
use crate::server::guards::budget::{Charge, Listener};
use crate::server::guards::compact::Compactor;
use crate::server::guards::linger::Unread;
use crate::server::sync::MutexGuard;
use crate::{BoxError, Error};

pin_project_lite::pin_project! {
    /// Paces, counts, takes any stages, charges and compacts.
    pub(super) struct Pipeline<B> {
        #[pin]
        body: B,
        checks: Checks,
        compactor: Compactor,
    }
}

/// All that can refuse a frame.
pub(super) struct Checks {
    source: Source,
    stages: Stages,
    charge: Option<Arc<Charge>>,
    /// For the same charge, if the source is the client.
    listener: Option<Box<Listener>>,
    /// The bytes that have come out of the stages.
    passed: u64,
    has_children: bool,
    /// The revision of the shared state that the fields here reflect.
    revision: usize,
    /// The same, if there is nothing to do but count, which takes a shorter way. Otherwise zero.
    only_count_at: usize,
    level: usize,
    declared: u64,
}

impl<B> Pipeline<B> {
    /// Boxed so that the body can be moved to the task that drains it, even after it has been polled.
    #[inline]
    pub(super) fn new(body: B, checks: Checks, compactor: Compactor) -> Pin<Box<Self>> {
        Box::pin(Self {
            body,
            checks,
            compactor,
        })
    }

    /// What has been counted, by a body whose output is limited at `level`.
    #[inline]
    pub(super) fn counts(&self, level: usize) -> Counts {
        Counts {
            wire: self.checks.source.received,
            decoded: (level > self.checks.level).then_some(self.checks.passed),
        }
    }
}

impl<B: Body<Data = Bytes>> Pipeline<B> {
    /// What is left of the wrapped body, with the guards taken off.
    pub(super) fn into_unread(mut self: Pin<Box<Self>>) -> Option<Unread>
    where
        B: Send + 'static,
    {
        if self.body.is_end_stream() {
            return None;
        }
        let this = self.as_mut().project();
        (this.checks.charge, *this.compactor) = (None, Compactor::off());
        this.checks.listener = None;
        this.checks.stages.clear();
        Some(Unread::new(Unguarded(self)))
    }

    #[inline]
    pub(super) fn poll_frame(
        self: Pin<&mut Self>,
        shared: &Arc<Shared>,
        cx: &mut Context<'_>,
    ) -> PolledFrame
    where
        B::Error: Into<BoxError>,
    {
        let mut this = self.project();
        let (checks, compactor): (&mut Checks, &mut Compactor) = (this.checks, this.compactor);
        if checks.only_count_at == shared.revision() && !compactor.is_copying() {
            match this.body.as_mut().poll_frame(cx) {
                Poll::Ready(Some(Ok(frame))) => {
                    checks.source.count(&frame)?;
                    compactor.note(&frame);
                    return Poll::Ready(Some(Ok(frame)));
                }
                Poll::Ready(Some(Err(error))) => {
                    return Poll::Ready(Some(Err(Error::from_body(error))));
                }
                Poll::Ready(None) => return Poll::Ready(checks.refresh(shared).err().map(Err)),
                Poll::Pending if checks.source.times_waits() => {}
                Poll::Pending => return Poll::Pending,
            }
        }
        let mut body =
            |cx: &mut Context<'_>| this.body.as_mut().poll_frame(cx).map_err(Error::from_body);
        compactor.poll_frame(cx, &mut |cx| checks.poll_frame(shared, cx, &mut body))
    }

    #[inline]
    pub(super) fn is_end_stream(&self) -> bool {
        self.checks.are_transparent() && self.compactor.is_empty() && self.body.is_end_stream()
    }

    #[inline]
    pub(super) fn size_hint(&self) -> SizeHint {
        match self.checks.are_transparent() {
            true => self.compactor.size_hint(self.body.size_hint()),
            false => SizeHint::default(),
        }
    }
}

impl Checks {
    #[inline]
    pub(super) fn new(source: Source, stages: Stages, level: usize, declared: u64) -> Self {
        Self {
            source,
            stages,
            charge: None,
            listener: None,
            passed: 0,
            has_children: false,
            revision: 0,
            only_count_at: 0,
            level,
            declared,
        }
    }

    /// Spares the usual request its first look at the shared state.
    #[inline]
    pub(super) fn only_count_at_first(&mut self) {
        (self.revision, self.only_count_at) = (Shared::FIRST_REVISION, Shared::FIRST_REVISION);
    }

    fn poll_frame(
        &mut self,
        shared: &Arc<Shared>,
        cx: &mut Context<'_>,
        body: Frames<'_>,
    ) -> PolledFrame {
        if self.has_children || shared.revision() != self.revision {
            adopt_reader(shared);
        }
        self.refresh(shared)?;
        let mut upload = |cx: &mut Context<'_>| match &self.listener {
            Some(listener) => listener.poll_frame(cx, body),
            None => body(cx),
        };
        let mut source = |cx: &mut Context<'_>| self.source.poll_frame(shared, cx, &mut upload);
        let polled: PolledFrame = poll_through(&mut self.stages, cx, &mut source);
        if !self.source.only_counts() {
            self.only_count_at = 0;
        }
        match &polled {
            Poll::Ready(Some(Err(_))) => return polled,
            Poll::Ready(Some(Ok(frame))) => {
                self.passed += frame.data_ref().map_or(0, Bytes::len) as u64;
            }
            // Middleware between two layers may have turned the outer one's error into an end.
            Poll::Ready(None) => self.refresh(shared)?,
            Poll::Pending => {}
        }
        if self.charge.is_some() {
            self.pay(shared)?;
        }
        polled
    }

    fn pay(&mut self, shared: &Shared) -> Result<(), Error> {
        // This very poll may have changed whose charge it is.
        if !shared.is_refused() {
            self.refresh(shared)?;
        }
        let Some(charge) = &self.charge else {
            return Ok(());
        };
        let bytes: u64 = self.source.meter.used().max(self.passed);
        charge.raise_to(bytes, self.declared, Instant::now())
    }

    /// Catches up with the shared state, and fails if the request is or must be refused.
    #[inline]
    fn refresh(&mut self, shared: &Shared) -> Result<(), Error> {
        match shared.revision() == self.revision {
            true => Ok(()),
            false => self.follow(shared),
        }
    }

    fn follow(&mut self, shared: &Shared) -> Result<(), Error> {
        let state: MutexGuard<'_, State> = shared.lock();
        if let Some(refusal) = &state.refusal {
            return Err(refusal.report());
        }
        let mut meter = state.policy.limits.meter(self.level);
        meter.declare(self.declared)?;
        self.source.meter.continue_as(meter)?;
        for stage in &mut self.stages {
            stage.follow(&state.policy)?;
        }
        self.source.follow(&state);
        if self.charge.as_ref().map(Arc::as_ptr) != state.charge.as_ref().map(Arc::as_ptr) {
            self.charge.clone_from(&state.charge);
            self.listener = self
                .charge
                .as_ref()
                .filter(|_| self.source.is_client())
                .map(Listener::new);
        }
        self.has_children = state.has_children;
        self.revision = shared.revision();
        let has_work: bool = self.has_children || self.charge.is_some() || !self.stages.is_empty();
        let only_counts: bool = self.source.only_counts() && !has_work;
        self.only_count_at = if only_counts { self.revision } else { 0 };
        Ok(())
    }

    /// Whether what the wrapped body says of its size and its end still holds after these.
    #[inline]
    fn are_transparent(&self) -> bool {
        self.stages.iter().all(|stage| stage.is_transparent())
    }
}

/// The wrapped body, which cannot leave the box that it was pinned in.
struct Unguarded<B>(Pin<Box<Pipeline<B>>>);

impl<B: Body> Body for Unguarded<B> {
    type Data = B::Data;
    type Error = B::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<B::Data>, B::Error>>> {
        self.0.as_mut().project().body.poll_frame(cx)
    }

    fn size_hint(&self) -> SizeHint {
        self.0.body.size_hint()
    }
}
