//! What a head declares, and whether a policy allows that.
#![allow(unused_variables, reason = "only decoding needs some arguments")]

use std::panic::{RefUnwindSafe, UnwindSafe};

use http::HeaderMap;

use super::nesting::{Post, StackPolicy};
use super::settings::Kind;
use crate::Error;
#[cfg(feature = "__decode")]
use crate::decode::ContentEncoding;

/// What the head says of the body that reaches one layer.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Declared {
    pub(crate) size: u64,
    /// The level at which that body is counted.
    pub(crate) level: usize,
    /// Whether this layer is the one that decodes it, and if so its coding.
    pub(crate) decodes_here: bool,
    #[cfg(feature = "__decode")]
    pub(crate) encoding: Option<ContentEncoding>,
}

impl Declared {
    /// If `policy` has a level after `level`, that is for decoded bytes. The headers that describe the
    /// encoded ones are then removed.
    #[inline]
    pub(crate) fn take(
        size: u64,
        level: usize,
        policy: &StackPolicy,
        headers: &mut HeaderMap,
    ) -> Self {
        let decodes_here = level < policy.levels.innermost();
        Self {
            decodes_here,
            size,
            level,
            #[cfg(feature = "__decode")]
            encoding: decodes_here.then(|| ContentEncoding::take(headers)),
        }
    }

    /// Refuses what can be refused without reading.
    pub(crate) fn check(&self, policy: &StackPolicy) -> Result<(), Error> {
        policy.levels.meter(self.level).declare(self.size)?;
        #[cfg(feature = "__decode")]
        if let (Some(encoding), Some(decoding)) = (self.encoding, policy.inherited.decoding) {
            if encoding.is_identity() {
                policy.levels.meter(self.level + 1).declare(self.size)?;
            }
            decoding.check(encoding)?;
        }
        Ok(())
    }

    /// Whether no layer inside a ceiling could lift `refusal`. One could accept another coding.
    pub(crate) fn is_final(&self, limit_error: &Error) -> bool {
        #[cfg(feature = "__decode")]
        if let (Error::UnsupportedEncoding(_), Some(encoding)) = (limit_error, self.encoding) {
            return encoding.is_undecodable();
        }
        true
    }
}

/// What a head may be refused for, where a nested layer could still change the verdict.
pub(crate) struct Undecided {
    pub(crate) declared: Declared,
    pub(crate) kind: Kind,
    /// Why records cannot be watched, such as an ambiguous boundary.
    pub(crate) faults: Vec<(Post, Error)>,
}

// The faults are our own refusals, which are plain values. Only an `Error` from a source is not.
impl UnwindSafe for Undecided {}
impl RefUnwindSafe for Undecided {}

impl Undecided {
    /// A handler that has dropped the body keeps its own response, except from a ceiling's limit.
    pub(crate) fn check(self, policy: &StackPolicy, is_dropped: bool) -> Result<(), Error> {
        if !is_dropped || self.kind == Kind::Ceiling {
            self.declared.check(policy)?;
        }
        let mut faults = self.faults.into_iter().rev();
        match faults.find(|(post, _)| !is_dropped && post.is_kept_by(policy)) {
            Some((_, fault)) => Err(fault),
            None => Ok(()),
        }
    }
}
