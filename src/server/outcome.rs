//! The report that an observer receives about each request's body.

use std::sync::Arc;

use crate::{Error, Limit};

/// How a request's body ended, as reported to [`observe`](crate::server::BodyLimitLayer::observe).
///
/// The counts cover only the bytes that were read. If the body was rejected, dropped or
/// interrupted, they can be less than what the client meant to send. They do not include bytes that
/// the layer [read only to discard](crate::server::Linger).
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
    /// Returns the number of body bytes read from the client, before any decoding. If a frame
    /// crossed the limit, the count includes that frame.
    pub fn wire_bytes(&self) -> u64 {
        self.wire_bytes
    }

    /// Returns the number of bytes after decoding. If no layer decodes, this is the same as
    /// [`wire_bytes`](Self::wire_bytes).
    pub fn decoded_bytes(&self) -> u64 {
        self.decoded_bytes
    }

    /// Returns the limit on what the handler could read, taking into account every layer that the
    /// request reached.
    pub fn limit(&self) -> Limit {
        self.limit
    }

    /// Returns whether the body was read to its end. If it was, the counts are its whole size.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// Returns the reason that the body was rejected, or an [`Error::Body`] if reading it failed.
    ///
    /// Returns `None` if the body was read to its end, or if it was dropped or the request was
    /// cancelled before anything went wrong.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_deref()
    }
}
