//! The steps that each frame goes through in one layer.
//!
//! The steps for decoding and for record limits do nothing unless their features are on.
//!
//! The steps are configured from the request's *terms*, which are its current limits, deadline and
//! memory budget. The terms can change after this body was made, because the request goes on to
//! enter inner layers. So every read first checks that they are current.
#![allow(unused_variables, reason = "only some features add steps")]

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http::HeaderMap;
use http_body::{Body, SizeHint};
use tokio::time::Instant;

#[cfg(feature = "records")]
use super::watchers::Watchers;
use super::wire::Wire;
use crate::body::{PolledFrame, data_len};
#[cfg(feature = "__decode")]
use crate::decode::decoder::Decoder;
use crate::server::guards::compact::Compactor;
use crate::server::guards::unread::Unread;
use crate::server::policy::settings::LimitMode;
use crate::server::policy::{Declared, DeferredChecks, StackPolicy};
use crate::server::state::{BodyHandle, Counts};
use crate::{BoxError, Error};

pin_project_lite::pin_project! {
    /// The wrapped body together with the steps that its frames go through.
    ///
    /// It is always boxed. A body that is not `Unpin` may not move once it has been polled, but the
    /// box can still move to the task that drains the body.
    pub(crate) struct Pipeline<B> {
        #[pin]
        pub(crate) body: B,
        pub(crate) steps: Steps,
        pub(crate) compactor: Compactor,
    }
}

impl<B: Body<Data = Bytes, Error: Into<BoxError>>> Pipeline<B> {
    /// Reads one frame, and takes it through these steps in order:
    ///
    /// 1. Time the wait for the frame, and apply the pace.
    /// 2. Count the frame against the size limit.
    /// 3. Decode it.
    /// 4. Check the limits on its records.
    /// 5. Count it against the memory budget.
    /// 6. Copy or merge it if it is small (compaction).
    ///
    /// Read the code from the innermost closure outwards. The decoder may need several frames to
    /// produce one, and so may the compactor. Each of them therefore takes the earlier steps as a
    /// closure, which it calls as often as it needs.
    #[inline]
    #[rustfmt::skip]
    pub(super) fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>, handle: &mut BodyHandle)
        -> PolledFrame
    {
        let this = self.project();
        let (mut body, steps) = (this.body, this.steps);
        // The closures must be inlined, or the large `PolledFrame` value is moved at each step. The
        // function skips rustfmt, which would break these lines at their attributes.
        this.compactor.poll_frame(cx, #[inline(always)] |cx| {
            steps.update_and_check(handle)?;
            let mut polled = steps.decode(cx, #[inline(always)] |wire, cx| {
                let polled = wire.poll_paced(cx, handle, body.as_mut());
                wire.count(&polled)?;
                polled
            });
            steps.watch(&mut polled)?;
            steps.count_against_budget(handle, &polled)?;
            polled
        })
    }

    /// Returns the unread remainder of the wrapped body, or `None` if that body has ended.
    pub(super) fn into_unread(mut self: Pin<Box<Self>>) -> Option<Unread>
    where
        B: Send + 'static,
    {
        if self.body.is_end_stream() {
            return None;
        }
        // Draining can take a long time, so free the decoder, timers and buffers now.
        let this = self.as_mut().project();
        *this.steps = Steps::default();
        *this.compactor = Compactor::default();
        // hyper's size hint goes down as the body is read, so this is the size of the remainder.
        let size = self.body.size_hint().exact();
        Some(Unread::new(size, move |cx| {
            self.as_mut().project().body.poll_frame(cx)
        }))
    }

    pub(super) fn is_end_stream(&self) -> bool {
        self.steps.are_transparent() && self.compactor.is_empty() && self.body.is_end_stream()
    }

    pub(super) fn size_hint(&self) -> SizeHint {
        if !self.steps.are_transparent() {
            return SizeHint::default();
        }
        self.compactor.size_hint(self.body.size_hint())
    }
}

/// The steps that can reject a frame, which are all of them except compaction.
#[derive(Default)]
pub(crate) struct Steps {
    declared: Declared,
    wire: Wire,
    #[cfg(feature = "__decode")]
    decoder: Option<Box<Decoder>>,
    #[cfg(feature = "records")]
    watchers: Watchers,
    /// The number of bytes that have been decoded and have passed the record limits.
    passed: u64,
}

impl Steps {
    /// Creates the steps. Call [`apply`](Self::apply) next, to give them their limits.
    ///
    /// A *level* is one of the places in the stack of layers where bytes are counted. This body
    /// checks the record limits from level `watches_from` inwards, because outer bodies check the
    /// others.
    #[inline]
    pub(crate) fn new(
        declared: Declared,
        policy: &StackPolicy,
        watches_from: usize,
        headers: &HeaderMap,
        is_form: bool,
    ) -> Self {
        Self {
            declared,
            wire: Wire::default(),
            #[cfg(feature = "__decode")]
            decoder: declared
                .encoding
                .zip(policy.inherited.decoding)
                .map(|(encoding, decoding)| Decoder::new(encoding, decoding, declared.size).into()),
            #[cfg(feature = "records")]
            watchers: Watchers::new(policy, watches_from, headers, is_form),
            passed: 0,
        }
    }

    /// Returns the checks on the headers that must be repeated before the response, or `None` if
    /// none of them could fail then. `has_limit_error` says whether they failed when the request
    /// entered this layer.
    #[inline]
    pub(crate) fn deferred_checks(
        &self,
        mode: LimitMode,
        has_limit_error: bool,
    ) -> Option<DeferredChecks> {
        #[cfg(feature = "records")]
        let faults = self.watchers.faults();
        #[cfg(not(feature = "records"))]
        let faults = Vec::new();
        // A layer that decodes always checks again, because an inner layer can change which codings
        // are accepted.
        if !has_limit_error && !self.declared.decodes_here && faults.is_empty() {
            return None;
        }
        Some(DeferredChecks {
            declared: self.declared,
            mode,
            faults,
        })
    }

    /// Picks up any change in the terms, and fails if the body must not be read any further.
    #[inline]
    fn update_and_check(&mut self, handle: &mut BodyHandle) -> Result<(), Error> {
        if !handle.record_poll_and_check_current() {
            self.catch_up(handle)?;
        }
        // If a record broke its limit in the previous frame, the bytes before that point were
        // delivered, and the error is due now.
        #[cfg(feature = "records")]
        self.watchers.status()?;
        Ok(())
    }

    /// Copies the current terms and applies them. Fails if the request has been rejected.
    #[cold]
    fn catch_up(&mut self, handle: &mut BodyHandle) -> Result<(), Error> {
        handle.update()?;
        self.apply(handle)
    }

    /// Configures each step from the terms in `handle`. Fails if the headers, or the bytes that
    /// have already been read, break those terms.
    #[inline]
    pub(crate) fn apply(&mut self, handle: &BodyHandle) -> Result<(), Error> {
        let (policy, level) = (&handle.terms().policy, self.declared.level);
        self.declared.check(policy)?;
        self.wire.apply(handle, level)?;
        // The level after a decoding layer's own is the one for its decoded bytes.
        #[cfg(feature = "__decode")]
        if let (Some(decoder), Some(decoding)) = (&mut self.decoder, policy.inherited.decoding) {
            decoder.set_caps(decoding, policy.levels.meter(level + 1).limit())?;
        }
        #[cfg(feature = "records")]
        self.watchers.apply(policy);
        Ok(())
    }

    /// Returns the next decoded frame, or the next frame from `read` if this layer does not decode.
    #[inline(always)]
    fn decode(
        &mut self,
        cx: &mut Context<'_>,
        mut read: impl FnMut(&mut Wire, &mut Context<'_>) -> PolledFrame,
    ) -> PolledFrame {
        #[cfg(feature = "__decode")]
        if let Some(decoder) = &mut self.decoder {
            return decoder.poll_frame(cx, |cx| read(&mut self.wire, cx));
        }
        read(&mut self.wire, cx)
    }

    /// Checks the record limits, and truncates the frame at the point where it breaks one.
    #[inline]
    fn watch(&mut self, polled: &mut PolledFrame) -> Result<(), Error> {
        #[cfg(feature = "records")]
        self.watchers.watch(polled)?;
        Ok(())
    }

    /// Counts the bytes that have been read so far against the memory budget.
    #[inline(always)]
    fn count_against_budget(
        &mut self,
        handle: &mut BodyHandle,
        polled: &PolledFrame,
    ) -> Result<(), Error> {
        match polled {
            Poll::Ready(Some(Err(_))) => return Ok(()),
            _ => self.passed += data_len(polled).unwrap_or(0) as u64,
        }
        // Check the terms again, for two reasons. The poll may have changed them, if it came from a
        // sub-request. And an outer layer may have rejected the request during the poll, while
        // middleware in between turned that error into an end of stream.
        if !handle.record_poll_and_check_current() {
            self.catch_up(handle)?;
        }
        let Some(charge) = &handle.terms().charge else {
            return Ok(());
        };
        // Decoding usually makes a body larger but can make it smaller, so count the larger size.
        let held = self.wire.received.max(self.passed);
        charge.raise_to(held, self.declared.size, Instant::now)
    }

    #[inline]
    pub(super) fn counts(&self) -> Counts {
        Counts {
            wire: self.wire.received,
            is_complete: false,
            decoded: self.declared.decodes_here.then_some(self.passed),
        }
    }

    /// Returns whether the wrapped body's `size_hint` and `is_end_stream` still hold after these
    /// steps. They do not if a decoder changes the size, or if a record limit may still report an
    /// error.
    #[inline]
    fn are_transparent(&self) -> bool {
        #[cfg(feature = "__decode")]
        if self.decoder.as_ref().is_some_and(|it| !it.is_transparent()) {
            return false;
        }
        #[cfg(feature = "records")]
        if !self.watchers.are_transparent() {
            return false;
        }
        true
    }
}
