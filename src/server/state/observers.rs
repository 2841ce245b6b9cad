//! What is told of a request, to its observers and to `tracing`.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use http::request::Parts;

use crate::server::outcome::Outcome;
use crate::server::policy::settings::{Hook, Observe};
use crate::{Error, Limit};

/// The bytes that a request's bodies have counted.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    /// What reached the outermost layer, and whether that was all of the body.
    pub(crate) wire: u64,
    pub(crate) is_complete: bool,
    /// `None` where nothing is decoded.
    pub(crate) decoded: Option<u64>,
}

impl Counts {
    #[inline]
    pub(super) fn merge(&mut self, other: Self) {
        self.wire = self.wire.max(other.wire);
        self.is_complete |= other.is_complete;
        self.decoded = other.decoded.or(self.decoded);
    }
}

/// The observers of a request, each with the head as its layer saw it.
#[derive(Default)]
pub(super) struct Observers {
    pub(super) list: Vec<(Hook<Observe>, Arc<Parts>)>,
    /// What went wrong without being this request's refusal.
    failure: Option<Arc<Error>>,
}

impl Observers {
    pub(super) fn note_failure(&mut self, error: &Error) {
        self.failure.get_or_insert(Arc::new(error.repeated()));
    }

    #[cold]
    pub(super) fn tell(self, counts: Counts, limit: Limit, limit_error: Option<Arc<Error>>) {
        let error = limit_error.or(self.failure);
        let outcome = Outcome {
            wire_bytes: counts.wire,
            decoded_bytes: counts.decoded.unwrap_or(counts.wire),
            limit,
            is_complete: counts.is_complete && error.is_none(),
            error,
        };
        for (Hook(observer), head) in self.list {
            // This can run while a handler's panic unwinds, where a second would end the process.
            let observe = AssertUnwindSafe(|| observer(&outcome, &head));
            drop(panic::catch_unwind(observe));
        }
    }
}

/// Emits the event for a rejection. No field holds any text of the client's.
#[cfg(feature = "tracing")]
pub(super) fn trace(
    error: &Error,
    in_force: Limit,
    declared: u64,
    counts: Counts,
    status: http::StatusCode,
) {
    let (reason, limit) = match error {
        Error::TooLarge(error) => ("too_large", error.limit()),
        Error::TooSlow(_) => ("too_slow", in_force),
        Error::OverBudget(error) => ("over_budget", error.limit()),
        Error::UnsupportedEncoding(_) => ("unsupported_encoding", in_force),
        Error::Corrupt(_) => ("corrupt", in_force),
        Error::TooManyParts(_) => ("too_many_parts", in_force),
        Error::TooManyValues(_) => ("too_many_values", in_force),
        Error::BadMultipart(_) => ("bad_multipart", in_force),
        Error::Body(_) => ("unreadable", in_force),
    };
    tracing::info!(
        target: "body_limit",
        reason,
        limit = limit.as_u64(),
        declared = (declared > 0).then_some(declared),
        received = counts.wire,
        status = status.as_u16(),
        "request rejected: {error}"
    );
}
