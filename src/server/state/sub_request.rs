//! Sub-requests, which are requests made from a clone of another request's extensions. A retry is
//! one, and so is each item of a batch. The request that was cloned is the *parent*.
//!
//! A sub-request has its own state, because its body may have nothing to do with the parent's.
//!
//! However, middleware can also forward a cloned head together with the original body, and a route
//! must still be able to raise the limit on that body. So if a sub-request turns out to be reading
//! the parent's body, the parent *adopts* it, which means that it takes on the sub-request's
//! settings.
//!
//! Other wrappers hide which body is which, so only polling can show that:
//!
//! 1. The sub-request stores itself in a thread-local, and polls its body.
//! 2. If that poll reaches a body of the parent, [`adopt_reader`] takes the value out of the
//!    thread-local.
//! 3. When the poll returns, an empty thread-local tells the sub-request that it was adopted.

use std::cell::RefCell;
use std::sync::Arc;
use std::task::Poll;

use super::head::{Head, Transport};
use super::shared::State;
use super::terms::RequestTerms;
use crate::Error;
use crate::body::PolledFrame;
use crate::server::policy::StackPolicy;

thread_local! {
    /// The sub-request whose body this thread is polling, until its parent adopts it.
    ///
    /// This is a thread-local because other crates' wrappers lie between the two bodies, and
    /// `poll_frame` has no argument that could carry the value. One poll calls the other on the
    /// same stack, so the value is set only during that call and never across an `await`.
    static READER: RefCell<Option<(Arc<State>, Parent)>> = const { RefCell::new(None) };
}

/// The request that a sub-request was made from.
#[derive(Clone)]
pub(super) struct Parent {
    state: Arc<State>,
    /// The settings that were in force where the extensions were cloned.
    inherited: Arc<StackPolicy>,
    /// The revision (change counter) of the sub-request's state when the parent last adopted it. If
    /// the sub-request has entered another layer since, the parent must adopt it again.
    adopted: Option<usize>,
}

impl Parent {
    pub(super) fn new(state: Arc<State>, inherited: Arc<StackPolicy>) -> Self {
        Self {
            state,
            inherited,
            adopted: None,
        }
    }

    /// Creates the state of a new sub-request. The bytes that the parent has already counted
    /// against the memory budget are not counted again.
    pub(super) fn start_sub_request(&self, mut head: Head, policy: Arc<StackPolicy>) -> Arc<State> {
        let parent = self.state.sub_request_started();
        let mut terms = RequestTerms::new(policy, parent.charge);
        // Under the same pace, the parent's deadline keeps running, so a retry gains no time.
        if terms.policy.inherited.pace.get() == parent.policy.inherited.pace.get() {
            terms.due = parent.due;
        }
        // Only the parent may drain the upload or close the connection.
        head.transport = Transport::None;
        State::new(head, terms)
    }

    /// Calls `poll`, which polls the body of the sub-request `child`. The parent adopts `child` if
    /// that poll reaches the parent's body.
    pub(super) fn poll_body(
        &mut self,
        child: &Arc<State>,
        poll: &mut dyn FnMut() -> PolledFrame,
    ) -> PolledFrame {
        let polled = if self.adopted == Some(child.revision()) {
            poll()
        } else {
            self.poll_as_reader(child, poll)
        };
        match (polled, self.adopted) {
            // Middleware between the two bodies may have turned the parent's limit error into an
            // end of stream. The sub-request must not take a truncated body for a whole one.
            (Poll::Ready(None), Some(_)) => {
                Poll::Ready(self.state.limit_error().map(|it| Err(it.repeated())))
            }
            (polled, _) => polled,
        }
    }

    /// Calls `poll` with `child` stored in [`READER`], and records whether the parent adopted it.
    fn poll_as_reader<T>(&mut self, child: &Arc<State>, poll: impl FnOnce() -> T) -> T {
        // Sub-requests can nest, so the previous value must be put back, even if `poll` panics.
        struct Restore(Option<(Arc<State>, Parent)>);

        impl Drop for Restore {
            fn drop(&mut self) {
                READER.set(self.0.take());
            }
        }

        let _restore = Restore(READER.replace(Some((child.clone(), self.clone()))));
        let polled = poll();
        if READER.with_borrow(Option::is_none) {
            // Both requests read the same bytes, so they share one entry in the memory budget.
            let charge = self.state.terms().charge;
            child.revise(|terms| terms.charge = charge);
            self.adopted = Some(child.revision());
        }
        polled
    }

    /// Rejects the parent too, if the sub-request failed under the `policy` that it inherited and
    /// the parent's own `Content-Length` gives the same error.
    ///
    /// In that case the parent's body is never polled, so the parent's layers would not otherwise
    /// learn of the error.
    pub(super) fn share_limit_error(&self, policy: &Arc<StackPolicy>, error: &Error) {
        let levels = &self.state.terms().policy.levels;
        let declared = self.state.head().declared;
        let own = levels.meter(levels.innermost()).declare(declared);
        if let (Error::TooLarge(error), Err(own)) = (error, own) {
            if *error == own && Arc::ptr_eq(policy, &self.inherited) {
                self.state.reject(own.into());
            }
        }
    }
}

/// Makes `state` adopt the sub-request that is polling one of its bodies, if there is one. Each
/// body of `state` calls this when it is polled.
pub(super) fn adopt_reader(state: &Arc<State>) {
    let reader =
        READER.with_borrow_mut(|it| it.take_if(|(_, parent)| Arc::ptr_eq(&parent.state, state)));
    let Some((child, Parent { inherited, .. })) = reader else {
        return;
    };
    let child = child.terms();
    state.revise(|terms| {
        // Adopt only if the head was cloned at the innermost layer that the body has passed. A head
        // that was cloned further out knows nothing of the layers in between.
        if terms.policy.level == inherited.level {
            let last_common = inherited.levels.innermost();
            terms.set_policy(terms.policy.read_by(&child.policy, last_common).into());
            terms.due = child.due;
        }
    });
}
