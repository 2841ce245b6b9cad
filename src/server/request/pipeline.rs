//! The way of a frame through one layer. Without their features, decoding and watching do nothing.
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
use crate::server::guards::linger::Unread;
use crate::server::policy::settings::Kind;
use crate::server::policy::{Declared, StackPolicy, Undecided};
use crate::server::state::{BodyHandle, Counts};
use crate::{BoxError, Error};

pin_project_lite::pin_project! {
    /// It is boxed, so that the body can go to the task that drains it even after it has been polled.
    pub(crate) struct Pipeline<B> {
        #[pin]
        pub(crate) body: B,
        pub(crate) steps: Steps,
        pub(crate) compactor: Compactor,
    }
}

impl<B: Body<Data = Bytes, Error: Into<BoxError>>> Pipeline<B> {
    /// Pace, count, decode, watch, charge, compact.
    ///
    /// It reads from the inside out. A decoder may need several wire frames to give one, and so may the
    /// compactor, so each calls the steps before it, as a closure, as often as it needs. Unless those are
    /// inlined, a large frame is moved at each step. rustfmt would break the lines at their attributes.
    #[inline]
    #[rustfmt::skip]
    pub(super) fn poll_frame(self: Pin<&mut Self>, cx: &mut Context<'_>, handle: &mut BodyHandle)
        -> PolledFrame
    {
        let this = self.project();
        let (mut body, steps) = (this.body, this.steps);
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

    /// What is left of the wrapped body. All that the steps held is freed.
    pub(super) fn into_unread(mut self: Pin<Box<Self>>) -> Option<Unread>
    where
        B: Send + 'static,
    {
        if self.body.is_end_stream() {
            return None;
        }
        let this = self.as_mut().project();
        *this.steps = Steps::default();
        *this.compactor = Compactor::default();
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

/// All that can refuse a frame.
#[derive(Default)]
pub(crate) struct Steps {
    declared: Declared,
    wire: Wire,
    #[cfg(feature = "__decode")]
    decoder: Option<Box<Decoder>>,
    #[cfg(feature = "records")]
    watchers: Watchers,
    /// The bytes that have come out of the watchers.
    passed: u64,
}

impl Steps {
    /// `watches_from` is the first level that no other body watches.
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

    /// What is to be checked again before the response, if anything could refuse the head then.
    #[inline]
    pub(crate) fn undecided(&self, kind: Kind, has_limit_error: bool) -> Option<Undecided> {
        #[cfg(feature = "records")]
        let faults = self.watchers.faults();
        #[cfg(not(feature = "records"))]
        let faults = Vec::new();
        if !has_limit_error && !self.declared.decodes_here && faults.is_empty() {
            return None;
        }
        Some(Undecided {
            declared: self.declared,
            kind,
            faults,
        })
    }

    /// Fails if the body is not to be read any further.
    #[inline]
    fn update_and_check(&mut self, handle: &mut BodyHandle) -> Result<(), Error> {
        if !handle.record_poll_and_check_current() {
            self.catch_up(handle)?;
        }
        #[cfg(feature = "records")]
        self.watchers.status()?;
        Ok(())
    }

    #[cold]
    fn catch_up(&mut self, handle: &mut BodyHandle) -> Result<(), Error> {
        handle.update()?;
        self.apply(handle)
    }

    /// Takes on the terms that `handle` has, and refuses what can be refused without reading.
    #[inline]
    pub(crate) fn apply(&mut self, handle: &BodyHandle) -> Result<(), Error> {
        let (policy, level) = (&handle.terms().policy, self.declared.level);
        self.declared.check(policy)?;
        self.wire.apply(handle, level)?;
        #[cfg(feature = "__decode")]
        if let (Some(decoder), Some(decoding)) = (&mut self.decoder, policy.inherited.decoding) {
            decoder.set_caps(decoding, policy.levels.meter(level + 1).limit())?;
        }
        #[cfg(feature = "records")]
        self.watchers.apply(policy);
        Ok(())
    }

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

    #[inline]
    fn watch(&mut self, polled: &mut PolledFrame) -> Result<(), Error> {
        #[cfg(feature = "records")]
        self.watchers.watch(polled)?;
        Ok(())
    }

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
        // The poll may have changed the terms, and middleware may have turned a refusal into an end.
        if !handle.record_poll_and_check_current() {
            self.catch_up(handle)?;
        }
        let Some(charge) = &handle.terms().charge else {
            return Ok(());
        };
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

    /// Whether what the wrapped body says of its size and its end still holds after these.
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
