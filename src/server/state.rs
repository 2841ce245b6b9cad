//! What is known about one request: the settings that its layers add up to, and how it is going.

use std::task::Waker;

use http::request::Parts;
use http::{Request, StatusCode};
use tokio::time::Instant;

use super::budget::Charge;
use super::decode_plan::DecodePlan;
use super::limits::Limits;
use super::linger::Leftover;
use super::settings::{OnReject, Options, Settings};
use super::{Linger, Pace};
use crate::Error;

use crate::error::sticky::Sticky;

#[derive(Debug)]
pub(super) struct State {
    pub(super) limits: Limits,
    pub(super) charge: Option<Charge>,
    pub(super) leftover: Leftover,
    /// The first reason for which the request was refused.
    pub(super) refusal: Option<Sticky>,
    /// The handler keeps reading although every read fails.
    pub(super) stuck: bool,
    /// The status of the rejection, once a layer has built it.
    pub(super) answered: Option<StatusCode>,
    /// The task that answers the request, which need not be the one that reads its body.
    pub(super) waker: Option<Waker>,
    /// Boxed, so that a layer with default settings has little to set up.
    chosen: Option<Box<Chosen>>,
}

/// Each setting as given by the innermost layer that gives it.
#[derive(Debug, Default)]
struct Chosen {
    linger: Option<Option<Linger>>,
    pace: Option<(Pace, Instant)>,
    on_reject: Option<(OnReject, Parts)>,
    decode_plan: Option<DecodePlan>,
}

impl State {
    #[inline]
    pub(super) fn new(limits: Limits) -> Self {
        Self {
            limits,
            charge: None,
            leftover: Leftover::InUse,
            refusal: None,
            stuck: false,
            answered: None,
            waker: None,
            chosen: None,
        }
    }

    /// Takes in a layer's settings, and returns the level at which it counts.
    pub(super) fn enter<B>(
        &mut self,
        settings: &Settings,
        request: &mut Request<B>,
        outermost: bool,
    ) -> usize {
        if let (Some(limit), false) = (settings.limit, outermost) {
            match settings.decoding().filter(|_| self.decode_plan().is_some()) {
                Some(decoding) => {
                    self.limits
                        .nest(decoding.limit, Some(limit), settings.overridable)
                }
                None => self.limits.nest(limit, None, settings.overridable),
            }
        }
        let level: usize = self.limits.innermost();
        if let Some(options) = &settings.options {
            self.choose(options, request, settings.overridable);
        }
        level
    }

    /// Refuses what can be refused before the body at `level` is read.
    #[inline]
    pub(super) fn check(&self, level: usize, declared: u64) -> Result<(), Error> {
        self.limits.check(level, declared)?;
        (self.decode_plan()).map_or(Ok(()), |plan| plan.check(level, declared, &self.limits))
    }

    /// Takes on whatever a layer sets, and keeps the rest.
    fn choose<B>(&mut self, options: &Options, request: &mut Request<B>, overridable: bool) {
        if let Some(budget) = &options.budget {
            self.charge = Charge::move_to(self.charge.take(), budget.as_ref());
        }
        let chosen: &mut Chosen = self.chosen.get_or_insert_default();
        chosen.linger = options.linger.or(chosen.linger);
        if let Some(pace) = options.pace {
            chosen.pace = pace.map(|pace| (pace, Instant::now()));
        }
        if let Some(hook) = &options.on_reject {
            chosen.on_reject = Some((hook.clone(), clone_head(request)));
        }
        match (&mut chosen.decode_plan, options.decoding) {
            (Some(plan), Some(decoding)) => plan.decoding = decoding,
            (plan, Some(decoding)) => {
                *plan = Some(DecodePlan::new(
                    decoding,
                    overridable,
                    request.headers_mut(),
                    &mut self.limits,
                ))
            }
            (_, None) => {}
        }
    }

    #[inline]
    pub(super) fn decode_plan(&self) -> Option<&DecodePlan> {
        self.chosen.as_ref()?.decode_plan.as_ref()
    }

    /// The pace, and when its deadline began to run.
    #[inline]
    pub(super) fn pace(&self) -> Option<(Pace, Instant)> {
        self.chosen.as_ref()?.pace
    }

    pub(super) fn linger(&self) -> Option<Linger> {
        let chosen: Option<Option<Linger>> = self.chosen.as_ref().and_then(|chosen| chosen.linger);
        chosen.unwrap_or(Some(Linger::new()))
    }

    /// Taking the hook is what has it called only once.
    pub(super) fn take_on_reject(&mut self) -> Option<(OnReject, Parts)> {
        self.chosen.as_mut()?.on_reject.take()
    }

    /// Has `waker` woken when the request is refused or its handler is stuck.
    pub(super) fn watch(&mut self, waker: &Waker) {
        match &mut self.waker {
            Some(known) => known.clone_from(waker),
            none => *none = Some(waker.clone()),
        }
    }
}

fn clone_head<B>(request: &Request<B>) -> Parts {
    let (mut head, ()) = Request::new(()).into_parts();
    head.method = request.method().clone();
    head.uri = request.uri().clone();
    head.version = request.version();
    head.headers = request.headers().clone();
    head.extensions = request.extensions().clone();
    head
}
