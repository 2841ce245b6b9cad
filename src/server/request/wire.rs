//! The first steps for a frame that reaches a layer: timing the wait for it, and counting it before
//! any decoding.

use std::pin::Pin;
use std::task::Context;

use bytes::Bytes;
use http_body::Body;

use crate::body::{PolledFrame, data_len};
use crate::meter::Meter;
use crate::server::guards::pace::Pacer;
use crate::server::guards::stopwatch::Stopwatch;
use crate::server::state::{BodyHandle, RequestTerms};
use crate::{BodyTooLarge, BoxError, Error};

/// Times and counts the body that a layer has wrapped.
#[derive(Default)]
pub(super) struct Wire {
    meter: Meter,
    /// The bytes received so far. Unlike the meter's count, this includes a frame that went over
    /// the limit.
    pub(super) received: u64,
    is_polled: bool,
    /// This is created only when it is needed, so that a body which is already there costs no
    /// allocation for it.
    timing: Option<Box<Timing>>,
}

impl Wire {
    /// Applies the request's current limits, pace and budget. `level` says which of the nested
    /// layers' limits applies to this body. Fails if the bytes already read are over that limit.
    #[inline]
    pub(super) fn apply(&mut self, handle: &BodyHandle, level: usize) -> Result<(), BodyTooLarge> {
        let terms = handle.terms();
        // A deadline and a budget need to see every frame. The other rules of a pace measure only
        // waiting, so for those `poll_paced` starts the timing at the first `Pending`.
        if self.timing.is_some() || terms.due.is_some() || terms.charge.is_some() {
            self.update_timing(handle);
        }
        self.meter.continue_as(terms.policy.levels.meter(level))
    }

    /// Starts, changes or stops the timing to match the current pace and budget. Returns whether
    /// the body is now being timed.
    fn update_timing(&mut self, handle: &BodyHandle) -> bool {
        let terms = handle.terms();
        let pace = terms.policy.inherited.pace.get().copied();
        // Only the outermost body is timed. An inner one may be waiting for middleware and not for
        // the client.
        if !handle.reads_connection() || (pace.is_none() && terms.charge.is_none()) {
            self.timing = None;
            return false;
        }
        let pacer = &mut self.timing.get_or_insert_default().pacer;
        // Keep the pacer if its rules are the same, because a new one would forget the waits so
        // far.
        if pacer.as_ref().map(Pacer::rules) != pace.map(|pace| (pace, terms.due)) {
            *pacer = pace.map(|pace| Pacer::new(pace, terms.due, self.received));
        }
        true
    }

    /// Polls `body`, and fails if it is arriving too slowly. Unless there is a deadline, a body
    /// that never has to wait never reads the clock.
    #[inline(always)]
    pub(super) fn poll_paced(
        &mut self,
        cx: &mut Context<'_>,
        handle: &mut BodyHandle,
        mut body: Pin<&mut impl Body<Data = Bytes, Error: Into<BoxError>>>,
    ) -> PolledFrame {
        if !self.is_polled {
            self.is_polled = true;
            handle.first_polled();
        }
        loop {
            let Some(timing) = &mut self.timing else {
                let polled = handle.poll_body(cx, body.as_mut());
                // This is the first wait. Poll again with the stopwatch's waker, so that the
                // stopwatch sees when the wait ends.
                if polled.is_pending() && self.update_timing(handle) {
                    continue;
                }
                return polled;
            };
            let polled = handle.poll_body(&mut timing.stopwatch.begin_poll(), body);
            timing.record_poll(cx, &polled, handle.terms())?;
            return polled;
        }
    }

    /// Counts a frame against the size limit.
    #[inline]
    pub(super) fn count(&mut self, polled: &PolledFrame) -> Result<(), BodyTooLarge> {
        let len = data_len(polled).unwrap_or(0);
        self.received += len as u64;
        self.meter.count(len)
    }
}

/// Measures the waits for the client once, for both the pace and the memory budget.
#[derive(Default)]
struct Timing {
    stopwatch: Stopwatch,
    pacer: Option<Pacer>,
}

impl Timing {
    /// Reports the result of a poll to the budget and the pace. Fails if the body is too slow.
    fn record_poll(
        &mut self,
        cx: &mut Context<'_>,
        polled: &PolledFrame,
        terms: &RequestTerms,
    ) -> Result<(), Error> {
        let (lap, len) = (
            self.stopwatch.end_poll(polled, cx.waker()),
            data_len(polled),
        );
        if let Some(charge) = &terms.charge {
            charge.upload_polled(&self.stopwatch, lap, len.unwrap_or(0));
        }
        match &mut self.pacer {
            Some(pacer) => pacer.record_poll(cx, lap, len).map_err(Error::TooSlow),
            None => Ok(()),
        }
    }
}
