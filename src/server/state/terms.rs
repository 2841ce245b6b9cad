//! What a request is held to.

use std::sync::Arc;

use tokio::time::Instant;

use crate::server::guards::budget::Charge;
use crate::server::guards::pace::Pace;
use crate::server::policy::Policy;

/// The policy of the innermost layer so far, and what it has started.
#[derive(Clone)]
pub(crate) struct Terms {
    pub(crate) policy: Arc<Policy>,
    /// When the pace's deadline falls.
    pub(crate) due: Option<Instant>,
    pub(crate) charge: Option<Arc<Charge>>,
}

impl Terms {
    /// For a request that arrives now, with any bytes that `prepaid` covers already.
    #[inline]
    pub(super) fn new(policy: Arc<Policy>, prepaid: Option<Arc<Charge>>) -> Self {
        Self {
            due: policy.options.pace.get().and_then(Pace::due_from_now),
            charge: policy.options.budget.get().map(|it| it.charge(prepaid)),
            policy,
        }
    }

    /// The charge goes on if the budget is the same.
    pub(super) fn set_policy(&mut self, policy: Arc<Policy>) {
        self.charge = policy.options.budget.get().map(|budget| {
            let same = self.charge.take().filter(|charge| budget.covers(charge));
            same.unwrap_or_else(|| budget.charge(None))
        });
        self.policy = policy;
    }
}
