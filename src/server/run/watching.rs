//! Record limits, as a step of a layer's body.

use std::task::Context;

use http::HeaderMap;

use super::head::Head;
use super::shared::Place;
use super::stage::{Frames, Stage, Stages};
use crate::Error;
use crate::body::PolledFrame;
use crate::records::Records;
use crate::records::frames::FrameWatcher;
use crate::server::policy::{Policy, Watched};

/// Watches for the layer that made it, until a layer further in takes over.
struct Watch {
    /// Which of a policy's levels this step is for, and its own value of that.
    watcher_level: fn(Watched) -> usize,
    level: usize,
    state: State,
}

enum State {
    Watching(FrameWatcher),
    /// The headers are at fault, which is reported at the first read.
    Refusing(Error),
    Relieved,
}

/// Adds the steps for whatever the layer at `policy` is to watch.
#[inline]
pub(super) fn add_watchers(
    stages: &mut Stages,
    policy: &Policy,
    place: Place,
    head: Head,
    headers: &HeaderMap,
) {
    let mut add = |watcher_level: fn(Watched) -> usize, records: Result<Records, Error>| {
        let level: usize = watcher_level(policy.watched);
        // A sub-request's body has not been past the layer whose setting it inherits.
        if level == policy.limits.innermost() || place == Place::Outermost {
            let state: State = records
                .map(FrameWatcher::new)
                .map_or_else(State::Refusing, State::Watching);
            stages.push(Box::new(Watch {
                watcher_level,
                level,
                state,
            }));
        }
    };
    if let Some(&records) = policy.options.records.get() {
        add(|watched| watched.records, Ok(records));
    }
    if let (true, Some(&limits)) = (head.is_multipart, policy.options.multipart.get()) {
        if let Some(records) = Records::multipart(limits, headers).transpose() {
            add(|watched| watched.multipart, records);
        }
    }
}

impl Stage for Watch {
    fn follow(&mut self, policy: &Policy) -> Result<(), Error> {
        if (self.watcher_level)(policy.watched) != self.level {
            self.state = State::Relieved;
        }
        match &self.state {
            State::Refusing(error) => error.refusal().map_or(Ok(()), Err),
            State::Watching(_) | State::Relieved => Ok(()),
        }
    }

    fn poll_frame(&mut self, cx: &mut Context<'_>, source: Frames<'_>) -> PolledFrame {
        match &mut self.state {
            State::Watching(watcher) => watcher.poll_frame(cx, source),
            State::Refusing(_) | State::Relieved => source(cx),
        }
    }

    fn is_transparent(&self) -> bool {
        match &self.state {
            State::Watching(watcher) => watcher.is_transparent(),
            State::Refusing(_) | State::Relieved => true,
        }
    }
}
