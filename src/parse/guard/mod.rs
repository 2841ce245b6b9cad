//! The *guard* is a wrapper around a serde deserializer. It sits between the format (JSON or form)
//! and the type that is being deserialized, at every level of nesting, and changes three things:
//!
//! - A float must be finite, because NaN would slip through a check that rejects values above or
//!   below a range.
//! - In a form, an empty value for an `Option` becomes `None` if the inner type rejects the empty
//!   string.
//! - An error does not quote the client's string. serde would escape that string, which can make it
//!   many times larger.

mod access;
mod brief;
mod deserializer;
mod rules;
mod visitor;

#[cfg(feature = "form")]
pub(super) use rules::Blanks;
pub(super) use rules::{Guard, Mode};
