//! The optional steps between counting a body and handing it on.

use std::task::Context;

use crate::Error;
use crate::body::PolledFrame;
use crate::server::policy::Policy;

pub(super) type Frames<'a> = &'a mut dyn FnMut(&mut Context<'_>) -> PolledFrame;

/// In order, with the one nearest to the client first.
pub(super) type Stages = Vec<Box<dyn Stage>>;

/// A step that a feature adds to a layer's body.
pub(super) trait Stage: Send + Sync {
    /// Takes on the policy in force, and refuses what can be refused without reading.
    fn follow(&mut self, policy: &Policy) -> Result<(), Error>;

    /// A refusal that no layer further in could change, and so need not wait for one.
    fn refusal_at_any_depth(&self) -> Option<Error> {
        None
    }

    fn poll_frame(&mut self, cx: &mut Context<'_>, source: Frames<'_>) -> PolledFrame;

    /// Whether what the source says of its size and its end also holds after this step.
    fn is_transparent(&self) -> bool;
}

/// Polls `source` through all of `stages`.
pub(super) fn poll_through(
    stages: &mut [Box<dyn Stage>],
    cx: &mut Context<'_>,
    source: Frames<'_>,
) -> PolledFrame {
    match stages.split_last_mut() {
        Some((last, rest)) => last.poll_frame(cx, &mut |cx| poll_through(rest, cx, source)),
        None => source(cx),
    }
}
