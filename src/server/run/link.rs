//! How a layer finds the layers outside it.
//!
//! A request that moves from layer to layer keeps its extensions, and stays one request. A clone of
//! them starts a sub-request, since its body may be any other: a second attempt, or one item of a
//! batch. If that body turns out to be the parent's own, the parent adopts its policy.

use std::cell::RefCell;
use std::ptr;
use std::sync::{Arc, Weak};

use super::shared::{Origin, Shared};
use crate::Error;
use crate::server::policy::Policy;

/// The request extension that a layer leaves for those inside it.
pub(super) struct Link {
    /// Weak, so that a head that is kept for a log keeps nothing of the request alive.
    shared: Weak<Shared>,
    policy: Arc<Policy>,
    is_clone: bool,
}

impl Clone for Link {
    fn clone(&self) -> Self {
        Self {
            shared: self.shared.clone(),
            policy: self.policy.clone(),
            is_clone: true,
        }
    }
}

/// What a layer finds outside it.
pub(super) struct Outer {
    /// `None` if that request has ended.
    pub(super) shared: Option<Arc<Shared>>,
    pub(super) policy: Arc<Policy>,
    pub(super) is_same_request: bool,
}

impl Link {
    #[inline]
    pub(super) fn new(shared: &Arc<Shared>, policy: Arc<Policy>) -> Self {
        Self {
            shared: Arc::downgrade(shared),
            policy,
            is_clone: false,
        }
    }

    pub(super) fn follow(&self) -> Outer {
        Outer {
            shared: self.shared.upgrade(),
            policy: self.policy.clone(),
            is_same_request: !self.is_clone,
        }
    }
}

thread_local! {
    /// The sub-request whose body this thread is polling, until its parent has adopted it.
    static READING: RefCell<Option<Arc<Shared>>> = const { RefCell::new(None) };
}

/// Runs `poll`, which polls the body of the sub-request `child`, and says whether that led to the
/// body of its parent. Bodies are opaque, so there is no other way to tell.
pub(super) fn reaches_parent<T>(child: &Arc<Shared>, poll: impl FnOnce() -> T) -> (T, bool) {
    struct Restore(Option<Arc<Shared>>);

    impl Drop for Restore {
        fn drop(&mut self) {
            READING.set(self.0.take());
        }
    }

    let _restore = Restore(READING.replace(Some(child.clone())));
    let polled: T = poll();
    let reached: bool = READING.with_borrow(Option::is_none);
    if let (true, Origin::Parent(parent, _)) = (reached, &child.origin) {
        // They are the same bytes, to be charged once.
        let charge = parent.lock().charge.clone();
        child.revise().charge = charge;
    }
    (polled, reached)
}

/// Called when a body of `parent` is polled. If a sub-request is doing it, its route has its say.
pub(super) fn adopt_reader(parent: &Shared) {
    let is_child = |reader: &mut Arc<Shared>| match &reader.origin {
        Origin::Parent(its, _) => ptr::eq(&**its, parent),
        Origin::Client => false,
    };
    let Some(child) = READING.with_borrow_mut(|reader| reader.take_if(is_child)) else {
        return;
    };
    let Origin::Parent(_, inherited) = &child.origin else {
        return;
    };
    // Locks are only ever nested this way round.
    let (child, mut parent) = (child.lock(), parent.revise());
    let own: Arc<Policy> = parent
        .before_adopting
        .clone()
        .unwrap_or(parent.policy.clone());
    // A head that was cloned further out has not passed all the layers that the body has.
    if Arc::ptr_eq(&own, inherited) {
        let policy: Policy = parent.policy.read_by(&child.policy, own.limits.innermost());
        parent.set_policy(policy.into());
        (parent.due, parent.before_adopting) = (child.due, Some(own));
    }
}

/// An extractor has no layer to answer for it. If it refuses a sub-request for a size that the parent
/// has declared too, under the parent's own limit, then the parent's layer is to answer.
#[cold]
pub(super) fn refuse_parent_of_same_size(child: &Shared, error: &Error) {
    if let (Origin::Parent(parent, inherited), Some(error)) = (&child.origin, error.refusal()) {
        let is_parents_limit: bool = Arc::ptr_eq(&parent.lock().policy, inherited);
        let is_unchanged: bool = Arc::ptr_eq(&child.lock().policy, inherited);
        if is_parents_limit && is_unchanged && parent.head.declared == child.head.declared {
            parent.refuse(error);
        }
    }
}
