//! Reports what happened to a request, to the user's observers and to `tracing`.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use http::request::Parts;

use crate::server::outcome::Outcome;
use crate::server::policy::settings::{Hook, Observe};
use crate::{Error, Limit};

/// The numbers of bytes that a request's bodies have read.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    /// The bytes that reached the outermost layer.
    pub(crate) wire: u64,
    /// Whether the outermost layer read the body to its end.
    pub(crate) is_complete: bool,
    /// The bytes after decoding, or `None` if no layer decodes.
    pub(crate) decoded: Option<u64>,
}

impl Counts {
    /// Adds one body's report. Every layer sees the same bytes, so the counts are not summed.
    #[inline]
    pub(super) fn merge(&mut self, other: Self) {
        self.wire = self.wire.max(other.wire);
        self.is_complete |= other.is_complete;
        self.decoded = other.decoded.or(self.decoded);
    }
}

/// The observers of one request.
#[derive(Default)]
pub(super) struct Observers {
    /// Each observer, with the request's head as it was at that observer's layer.
    pub(super) list: Vec<(Hook<Observe>, Arc<Parts>)>,
    /// The first error that did not reject this request, such as a broken connection or the
    /// rejection of a sub-request.
    failure: Option<Arc<Error>>,
}

impl Observers {
    pub(super) fn note_failure(&mut self, error: &Error) {
        self.failure.get_or_insert(Arc::new(error.repeated()));
    }

    /// Calls each observer with the request's [`Outcome`]. The caller must not hold the state's
    /// lock.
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
            // Catch an observer's panic. This code can run while a handler's panic is unwinding,
            // and a second panic would then abort the process.
            let observe = AssertUnwindSafe(|| observer(&outcome, &head));
            drop(panic::catch_unwind(observe));
        }
    }
}

/// Emits the `tracing` event for a rejection. No field contains text from the client, so a client
/// cannot inject anything into the log.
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
        Error::OutOfMemory => ("out_of_memory", in_force),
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
