//! The *terms* of a request: the limits, the deadline and the memory budget that apply to it now.

use std::sync::Arc;

use tokio::time::Instant;

use crate::server::guards::budget::Charge;
use crate::server::guards::pace::Pace;
use crate::server::policy::StackPolicy;

/// The settings in force for one request, together with the deadline and the share of the memory
/// budget that those settings gave it.
#[derive(Clone)]
pub(crate) struct RequestTerms {
    /// The combined settings at the innermost layer that the request has reached so far.
    pub(crate) policy: Arc<StackPolicy>,
    /// The time by which the whole body must have been read, if the pace has a deadline.
    pub(crate) due: Option<Instant>,
    /// The request's share of the memory budget, if there is a budget.
    pub(crate) charge: Option<Arc<Charge>>,
}

impl RequestTerms {
    /// Creates the terms for a request that arrives now. For a sub-request, `prepaid` is the
    /// parent's share of the budget, whose bytes are not counted again.
    #[inline]
    pub(super) fn new(policy: Arc<StackPolicy>, prepaid: Option<Arc<Charge>>) -> Self {
        Self {
            due: policy.inherited.pace.get().and_then(Pace::due_from_now),
            charge: policy
                .inherited
                .budget
                .get()
                .map(|it| it.new_charge(prepaid)),
            policy,
        }
    }

    /// Replaces the policy. If the new one has the same budget, the request keeps its share of it.
    /// Otherwise it lets go of that share, and starts an empty one if there is a new budget.
    pub(super) fn set_policy(&mut self, policy: Arc<StackPolicy>) {
        self.charge = policy.inherited.budget.get().map(|budget| {
            let same = self.charge.take().filter(|charge| budget.owns(charge));
            same.unwrap_or_else(|| budget.new_charge(None))
        });
        self.policy = policy;
    }
}
