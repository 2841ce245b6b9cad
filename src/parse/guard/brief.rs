//! The error type that the guard gives to a visitor for rejecting a string.

use std::fmt::Display;

use serde::de::{Error, Expected, Unexpected, value};

use crate::parse::problem::bounded;

/// An error that has serde's usual wording, but leaves out the client's string.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Brief(value::Error);

const TEXT: Unexpected<'static> = Unexpected::Other("string");

impl Error for Brief {
    fn custom<T: Display>(message: T) -> Self {
        Self(Error::custom(bounded(message)))
    }

    fn invalid_type(_: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self(Error::invalid_type(TEXT, expected))
    }

    fn invalid_value(_: Unexpected<'_>, expected: &dyn Expected) -> Self {
        Self(Error::invalid_value(TEXT, expected))
    }

    fn unknown_variant(_: &str, expected: &'static [&'static str]) -> Self {
        Self(Error::unknown_variant("", expected))
    }

    fn unknown_field(_: &str, expected: &'static [&'static str]) -> Self {
        Self(Error::unknown_field("", expected))
    }
}
