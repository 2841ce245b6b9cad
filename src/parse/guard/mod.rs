//! Stands between a format and the type that it fills, at every depth, to mend three things.
//!
//! - A float must be finite. NaN passes any range check.
//! - In a form, no text for an `Option` is `None` if the type inside does not take the empty string.
//! - An error does not quote the client's string, which serde would escape to many times its size.

mod access;
mod brief;
mod deserializer;
mod rules;
mod visitor;

#[cfg(feature = "form")]
pub(super) use rules::Blanks;
pub(super) use rules::{Guard, Mode};
