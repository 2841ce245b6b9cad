//! Tells whether a response went to hyper, or to middleware that reads or discards it.
//!
//! Nothing says who has the response, so this goes by the order of events. hyper calls
//! `is_end_stream` while it still has the response's head. It then writes and drops the head, and only
//! after that polls the body.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use http::Extensions;

use crate::server::state::State;

/// Makes `state` show whether the response's head, which has these `extensions`, still exists. That
/// costs a few allocations, and only [`Recipient::acts_like_hyper`] needs it.
#[cold]
pub(super) fn watch_head(state: &Arc<State>, extensions: &mut Extensions) {
    state.set_response_head_exists(true);
    // An extension must be `Clone`, so it is the last clone that reports the end of the head.
    extensions.insert(Arc::new(HeadMarker(Arc::downgrade(state))));
}

/// An extension that is dropped together with the head of its response.
struct HeadMarker(Weak<State>);

impl Drop for HeadMarker {
    fn drop(&mut self) {
        if let Some(state) = self.0.upgrade() {
            state.set_response_head_exists(false);
        }
    }
}

/// What has been done with a response's body since it left the layer. The flags are atomic because
/// `is_end_stream` takes `&self`.
#[derive(Default)]
pub(super) struct Recipient {
    has_looked: AtomicBool,
    asked_with_head: AtomicBool,
}

impl Recipient {
    /// Records a call of the body's `is_end_stream`.
    #[inline]
    pub(super) fn asked_if_ended(&self, state: &State) {
        self.has_looked.store(true, Relaxed);
        if state.response_head_exists() {
            self.asked_with_head.store(true, Relaxed);
        }
    }

    /// Records a call of the body's `poll_frame`.
    #[inline]
    pub(super) fn polled(&self) {
        self.has_looked.store(true, Relaxed);
    }

    /// Returns whether `is_end_stream` or `poll_frame` has been called. A server calls at least one of
    /// them on every body that it sends, so a body that is dropped without either was never sent.
    #[inline]
    pub(super) fn has_looked(&self) -> bool {
        self.has_looked.load(Relaxed)
    }

    /// Returns whether a poll that comes now follows the steps that hyper takes.
    pub(super) fn acts_like_hyper(&self, state: &State) -> bool {
        self.asked_with_head.load(Relaxed) && !state.response_head_exists()
    }
}
