//! Checks what a request's headers declare about its body, which is its size and its coding. These
//! checks can reject a request before any of the body is read.
//!
//! A *level* is one of the places in the stack of layers where bytes are counted (see `levels.rs`).
#![allow(unused_variables, reason = "only decoding needs some arguments")]

use std::panic::{RefUnwindSafe, UnwindSafe};

use http::HeaderMap;

use super::nesting::{RecordsCheckpoint, StackPolicy};
use super::settings::LimitMode;
use crate::Error;
#[cfg(feature = "__decode")]
use crate::decode::ContentEncoding;

/// What the headers say about the body that reaches one layer.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Declared {
    /// The announced size, or zero if there is none.
    pub(crate) size: u64,
    /// The level at which this layer counts the body.
    pub(crate) level: usize,
    /// Whether this layer is the one that decodes the body.
    pub(crate) decodes_here: bool,
    /// The body's `Content-Encoding`, if this layer decodes it.
    #[cfg(feature = "__decode")]
    pub(crate) encoding: Option<ContentEncoding>,
}

impl Declared {
    /// Records what the headers declare. If this layer will decode the body, it also removes the
    /// headers that describe the compressed bytes, such as `Content-Encoding` and `Content-Length`.
    #[inline]
    pub(crate) fn take(
        size: u64,
        level: usize,
        policy: &StackPolicy,
        headers: &mut HeaderMap,
    ) -> Self {
        // A layer's policy has a level after the layer's own only if that level counts decoded
        // bytes.
        let decodes_here = level < policy.levels.innermost();
        Self {
            decodes_here,
            size,
            level,
            #[cfg(feature = "__decode")]
            encoding: decodes_here.then(|| ContentEncoding::take(headers)),
        }
    }

    /// Fails if `policy` does not allow the declared size or coding.
    pub(crate) fn check(&self, policy: &StackPolicy) -> Result<(), Error> {
        policy.levels.meter(self.level).declare(self.size)?;
        #[cfg(feature = "__decode")]
        if let (Some(encoding), Some(decoding)) = (self.encoding, policy.inherited.decoding) {
            // A body that is not compressed has the same size after decoding, so the limit on
            // decoded bytes can be checked now too.
            if encoding.is_identity() {
                policy.levels.meter(self.level + 1).declare(self.size)?;
            }
            decoding.check(encoding)?;
        }
        Ok(())
    }

    /// Returns whether `limit_error` would stand whatever inner layers do, given that they cannot
    /// raise this layer's limit. The only thing that they could still do is accept another coding.
    pub(crate) fn is_final(&self, limit_error: &Error) -> bool {
        #[cfg(feature = "__decode")]
        if let (Error::UnsupportedEncoding(_), Some(encoding)) = (limit_error, self.encoding) {
            return encoding.is_undecodable();
        }
        true
    }
}

/// Checks on the headers whose result an inner layer could still change. The layer repeats them
/// just before the response, when the request has passed every layer.
pub(crate) struct DeferredChecks {
    pub(crate) declared: Declared,
    pub(crate) mode: LimitMode,
    /// The reasons that record limits cannot be checked, such as an ambiguous multipart boundary.
    pub(crate) faults: Vec<(RecordsCheckpoint, Error)>,
}

// The faults are limit errors, which are plain values. `Error` lacks these traits only because
// `Error::Body` can hold any error, and that variant is never stored here.
impl UnwindSafe for DeferredChecks {}
impl RefUnwindSafe for DeferredChecks {}

impl DeferredChecks {
    /// Repeats the checks against the final `policy`. `is_dropped` says whether every body of the
    /// request has been closed.
    ///
    /// A handler that has dropped the body keeps its own response. The exception is a layer made
    /// with `BodyLimitLayer::new`, which always checks the size and the coding.
    pub(crate) fn check(self, policy: &StackPolicy, is_dropped: bool) -> Result<(), Error> {
        if !is_dropped || self.mode == LimitMode::Ceiling {
            self.declared.check(policy)?;
        }
        let mut faults = self.faults.into_iter().rev();
        match faults.find(|(checkpoint, _)| !is_dropped && checkpoint.is_kept_by(policy)) {
            Some((_, fault)) => Err(fault),
            None => Ok(()),
        }
    }
}
