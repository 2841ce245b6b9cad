//! Keeps an error for every later read.
#![allow(dead_code, reason = "only some features need it")]

use std::error::Error as StdError;
use std::fmt;
use std::sync::Arc;

use super::Error;

/// An error that happened once and must be reported again and again.
#[derive(Clone, Debug)]
pub(crate) struct Sticky(Arc<Error>);

impl Sticky {
    pub(crate) fn new(error: Error) -> Self {
        Self(Arc::new(error))
    }

    pub(crate) fn get(&self) -> &Error {
        &self.0
    }

    /// The error, unless something else still shares it.
    pub(crate) fn into_error(self) -> Result<Error, Self> {
        Arc::try_unwrap(self.0).map_err(Self)
    }

    /// A failure of the wrapped body cannot be copied, so each report shares it.
    pub(crate) fn report(&self) -> Error {
        (self.0.refusal()).unwrap_or_else(|| Error::Body(Box::new(self.clone())))
    }
}

impl fmt::Display for Sticky {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an inner body failed")
    }
}

impl StdError for Sticky {
    fn source(&self) -> Option<&(dyn StdError + 'static)> {
        self.0.source()
    }
}
