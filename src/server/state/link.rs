//! How a layer finds the layers outside it.

use std::sync::{Arc, Weak};

use http::Extensions;

use super::handle::{BodyHandle, Source};
use super::head::Head;
use super::shared::State;
use super::sub_request::Parent;
use super::terms::RequestTerms;
use crate::server::guards::pace::Pace;
use crate::server::policy::StackPolicy;

/// The request extension that a layer leaves for those inside it.
pub(crate) struct Link {
    /// Weak, so that a head that is kept for a log keeps nothing of the request alive.
    state: Weak<State>,
    policy: Arc<StackPolicy>,
    /// A request that carries a clone is a sub-request.
    is_clone: bool,
}

/// Not derived, since a clone must differ. Extensions are moved with a request, and cloned only to make
/// another, such as a retry. Sharing one state, two attempts would change each other's limits and share
/// a refusal, and this is the only place that learns of the copy.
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

    /// Puts `policy` in force, and opens a body. That starts a request, unless `outer` leads to one
    /// that is going on. `own_pace` is one that this layer sets, and so starts the deadline of.
    #[inline]
    pub(crate) fn join(
        outer: Option<&Self>,
        policy: Arc<StackPolicy>,
        own_pace: Option<&Pace>,
        head: Head,
    ) -> BodyHandle {
        let Some((link, state)) = outer.and_then(|link| Some((link, link.state.upgrade()?))) else {
            let terms = RequestTerms::new(policy, None);
            return BodyHandle::new(State::new(head, terms.clone()), Source::Connection, terms);
        };
        if !link.is_clone && state.layer_entered(&policy, own_pace) {
            return BodyHandle::new(state.clone(), Source::OuterLayer, state.terms());
        }
        let parent = Box::new(Parent::new(state, link.policy.clone()));
        let state = parent.start_sub_request(head, policy);
        BodyHandle::new(state.clone(), Source::SubRequest(parent), state.terms())
    }

    #[inline]
    pub(crate) fn insert(extensions: &mut Extensions, handle: &BodyHandle) {
        extensions.insert(Self {
            state: Arc::downgrade(handle.state()),
            policy: handle.terms().policy.clone(),
            is_clone: false,
        });
    }
}
