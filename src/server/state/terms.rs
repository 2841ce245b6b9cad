//! What a request is held to.

use std::sync::Arc;

use tokio::time::Instant;

use crate::server::guards::budget::Charge;
use crate::server::guards::pace::Pace;
use crate::server::policy::StackPolicy;

/// The policy of the innermost layer so far, and what it has started.
#[derive(Clone)]
pub(crate) struct RequestTerms {
    pub(crate) policy: Arc<StackPolicy>,
    /// When the pace's deadline falls.
    pub(crate) due: Option<Instant>,
    pub(crate) charge: Option<Arc<Charge>>,
}

impl RequestTerms {
    /// For a request that arrives now, with any bytes that `prepaid` covers already.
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

    /// The charge goes on if the budget is the same.
    pub(super) fn set_policy(&mut self, policy: Arc<StackPolicy>) {
        self.charge = policy.inherited.budget.get().map(|budget| {
            let same = self.charge.take().filter(|charge| budget.owns(charge));
            same.unwrap_or_else(|| budget.new_charge(None))
        });
        self.policy = policy;
    }
}
