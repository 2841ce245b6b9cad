//! The body as it reaches a layer: timed if it is the connection's, and counted.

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

#[derive(Default)]
pub(super) struct Wire {
    meter: Meter,
    /// Unlike the meter's count, this includes a frame that did not fit.
    pub(super) received: u64,
    is_polled: bool,
    timing: Option<Box<Timing>>,
}

impl Wire {
    /// Takes on the terms in force, under which this body is counted at `level`.
    #[inline]
    pub(super) fn apply(&mut self, handle: &BodyHandle, level: usize) -> Result<(), BodyTooLarge> {
        let terms = handle.terms();
        // Only a deadline and a budget care about frames that come before the first wait.
        if self.timing.is_some() || terms.due.is_some() || terms.charge.is_some() {
            self.update_timing(handle);
        }
        self.meter.continue_as(terms.policy.levels.meter(level))
    }

    /// Says whether there is a pace or a budget to time this body for.
    fn update_timing(&mut self, handle: &BodyHandle) -> bool {
        let terms = handle.terms();
        let pace = terms.policy.inherited.pace.get().copied();
        if !handle.reads_connection() || (pace.is_none() && terms.charge.is_none()) {
            self.timing = None;
            return false;
        }
        let pacer = &mut self.timing.get_or_insert_default().pacer;
        if pacer.as_ref().map(Pacer::rules) != pace.map(|pace| (pace, terms.due)) {
            *pacer = pace.map(|pace| Pacer::new(pace, terms.due, self.received));
        }
        true
    }

    /// Polls `body`. One that never has to wait reads no clock.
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

    #[inline]
    pub(super) fn count(&mut self, polled: &PolledFrame) -> Result<(), BodyTooLarge> {
        let len = data_len(polled).unwrap_or(0);
        self.received += len as u64;
        self.meter.count(len)
    }
}

/// One measure of waiting for the client, which the pace and the budget are both told of.
#[derive(Default)]
struct Timing {
    stopwatch: Stopwatch,
    pacer: Option<Pacer>,
}

impl Timing {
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
