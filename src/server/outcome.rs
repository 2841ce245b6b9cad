//! What an observer is told.

use std::sync::Arc;

use crate::{Error, Limit};

/// How a request's body ended, as [`observe`](crate::server::BodyLimitLayer::observe) reports it.
///
/// The counts are of what was read. For a body that was refused, dropped or cut off, they are less
/// than what the client meant to send, and bytes that were only drained are not in them.
///
/// ```
/// use body_limit::{Limit, server::{BodyLimitLayer, Outcome}};
///
/// let layer = BodyLimitLayer::new(Limit::mib(1)).observe(|outcome: &Outcome, head| {
///     if outcome.decoded_bytes() > outcome.limit().as_u64() / 2 {
///         eprintln!("{:?} is past half of its limit", head.uri.path());
///     }
/// });
/// ```
#[derive(Clone, Debug)]
pub struct Outcome {
    pub(super) wire_bytes: u64,
    pub(super) decoded_bytes: u64,
    pub(super) limit: Limit,
    pub(super) is_complete: bool,
    pub(super) error: Option<Arc<Error>>,
}

impl Outcome {
    /// The body bytes read from the client, a frame that crossed the limit included.
    pub fn wire_bytes(&self) -> u64 {
        self.wire_bytes
    }

    /// The bytes that came out of decoding, or the wire bytes where no layer decodes.
    pub fn decoded_bytes(&self) -> u64 {
        self.decoded_bytes
    }

    /// The limit on what the handler could read, after all the layers that the request reached.
    pub fn limit(&self) -> Limit {
        self.limit
    }

    /// Whether the body was read to its end, so that the counts are its whole size.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// Why the body was refused, or [`Error::Body`] if a read of it failed. `None` if it was read
    /// whole, dropped, or cancelled before anything went wrong.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_deref()
    }
}
