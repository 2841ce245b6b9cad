//! Requests made from a clone of another's extensions: a second attempt, or one item of a batch.
//!
//! Such a request has a state of its own, since its body may be any other. If that body turns out to
//! be the parent's, the parent adopts its policy, so that a route can still raise the limit. Bodies
//! are opaque, so only polling shows that.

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
    /// The sub-request whose body this thread is polling, until its parent has adopted it.
    ///
    /// Other people's wrappers lie between the two bodies, and `poll_frame` has no argument to spare. But
    /// one poll calls the other on one stack, so this is set only for that call, never across an await.
    static READER: RefCell<Option<(Arc<State>, Parent)>> = const { RefCell::new(None) };
}

/// The request that a sub-request was made from.
#[derive(Clone)]
pub(super) struct Parent {
    state: Arc<State>,
    /// The policy that the clone carried.
    inherited: Arc<StackPolicy>,
    /// The revision of the sub-request that the parent has adopted.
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

    /// The parent's deadline goes on, and the bytes that it has paid for are not charged again.
    pub(super) fn start_sub_request(&self, mut head: Head, policy: Arc<StackPolicy>) -> Arc<State> {
        let parent = self.state.sub_request_started();
        let mut terms = RequestTerms::new(policy, parent.charge);
        if terms.policy.inherited.pace.get() == parent.policy.inherited.pace.get() {
            terms.due = parent.due;
        }
        head.transport = Transport::None;
        State::new(head, terms)
    }

    /// Runs `poll`, which polls the body of the sub-request `child`.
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
            // Middleware in between may have turned the parent's error into an end.
            (Poll::Ready(None), Some(_)) => {
                Poll::Ready(self.state.limit_error().map(|it| Err(it.repeated())))
            }
            (polled, _) => polled,
        }
    }

    fn poll_as_reader<T>(&mut self, child: &Arc<State>, poll: impl FnOnce() -> T) -> T {
        struct Restore(Option<(Arc<State>, Parent)>);

        impl Drop for Restore {
            fn drop(&mut self) {
                READER.set(self.0.take());
            }
        }

        let _restore = Restore(READER.replace(Some((child.clone(), self.clone()))));
        let polled = poll();
        if READER.with_borrow(Option::is_none) {
            // They are the same bytes, to be charged once.
            let charge = self.state.terms().charge;
            child.revise(|terms| terms.charge = charge);
            self.adopted = Some(child.revision());
        }
        polled
    }

    /// A refusal under the inherited `policy`, which the parent's own head earns too, is the parent's
    /// as well. Its body is then never read, so its layers would not otherwise hear of it.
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

/// Called when a body of `state` is polled. If one of its sub-requests is doing that, it adopts it.
pub(super) fn adopt_reader(state: &Arc<State>) {
    let reader =
        READER.with_borrow_mut(|it| it.take_if(|(_, parent)| Arc::ptr_eq(&parent.state, state)));
    let Some((child, Parent { inherited, .. })) = reader else {
        return;
    };
    let child = child.terms();
    state.revise(|terms| {
        // A head that was cloned further out has not passed all the layers that the body has.
        if terms.policy.level == inherited.level {
            let last_common = inherited.levels.innermost();
            terms.set_policy(terms.policy.read_by(&child.policy, last_common).into());
            terms.due = child.due;
        }
    });
}
