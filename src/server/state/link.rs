//! How a layer finds the layers outside it.
//!
//! Each layer puts a [`Link`] in the request's extensions. The next layer follows that link to the
//! request's shared state, and replaces it with its own.

use std::sync::{Arc, Weak};

use http::Extensions;

use super::handle::{BodyHandle, Source};
use super::head::Head;
use super::shared::State;
use super::sub_request::Parent;
use super::terms::RequestTerms;
use crate::server::guards::pace::Pace;
use crate::server::policy::StackPolicy;

/// The request extension that a layer leaves for the layers inside it.
pub(crate) struct Link {
    /// This is weak so that a head which is kept for logging does not keep the request's state
    /// alive.
    state: Weak<State>,
    /// The settings in force at the layer that left this link.
    policy: Arc<StackPolicy>,
    /// Whether this link is a clone. A request that carries a clone is a sub-request: a separate
    /// request, such as a retry, that gets a state of its own.
    is_clone: bool,
}

/// This is not derived, because a clone must be marked as one.
///
/// Extensions move with their request, and are cloned only to make another request, such as a
/// retry. If two attempts shared one state, they would change each other's limits, and rejecting
/// one would reject both. This method is the only code that learns about the copy.
impl Clone for Link {
    fn clone(&self) -> Self {
        Self {
            state: self.state.clone(),
            policy: self.policy.clone(),
            is_clone: true,
        }
    }
}

impl Link {
    pub(crate) fn policy(&self) -> &Arc<StackPolicy> {
        &self.policy
    }

    /// Adds a layer to a request. This puts `policy` in force and opens a body for the layer.
    ///
    /// If `outer` leads to a request that is still in progress, the layer joins that request.
    /// Otherwise it starts a new request or a sub-request. `own_pace` is the pace that this layer
    /// itself sets, if any, and its deadline starts now.
    #[inline]
    pub(crate) fn join(
        outer: Option<&Self>,
        policy: Arc<StackPolicy>,
        own_pace: Option<&Pace>,
        head: Head,
    ) -> BodyHandle {
        let Some((link, state)) = outer.and_then(|link| Some((link, link.state.upgrade()?))) else {
            // No layer is outside this one, or its request no longer exists.
            let terms = RequestTerms::new(policy, None);
            return BodyHandle::new(State::new(head, terms.clone()), Source::Connection, terms);
        };
        if !link.is_clone && state.layer_entered(&policy, own_pace) {
            return BodyHandle::new(state.clone(), Source::OuterLayer, state.terms());
        }
        // The link is a clone, or the request that it leads to has already ended.
        let parent = Box::new(Parent::new(state, link.policy.clone()));
        let state = parent.start_sub_request(head, policy);
        BodyHandle::new(state.clone(), Source::SubRequest(parent), state.terms())
    }

    /// Leaves a link for the layers inside the one that owns `handle`.
    #[inline]
    pub(crate) fn insert(extensions: &mut Extensions, handle: &BodyHandle) {
        extensions.insert(Self {
            state: Arc::downgrade(handle.state()),
            policy: handle.terms().policy.clone(),
            is_clone: false,
        });
    }
}
