//! Strict JSON, forms and query strings: cap, check the type, decode and validate in one call.
//!
//! Needs the `json` or the `form` feature.
//!
//! | Input | Answer |
//! |---|---|
//! | Over the limit | 413, never a syntax error |
//! | Another Content-Type or charset, or an undecoded Content-Encoding | 415, before the body is read |
//! | No Content-Type, `+json`, parameters, any letter case, a UTF-8 byte-order mark | accepted |
//! | Not UTF-8 | 400 that names the encoding where it can be told |
//! | Empty, malformed, cut off, nested too deeply, more than one value | 400 with line and column |
//! | A wrong, missing, repeated or unknown field | 400 with the field's path |
//! | NaN, infinity, or a number too large for its float | 400 with the field's path |
//! | Fails [`Validate`] | 422 with every failing field |
//!
//! Every failure is a [`Problem`]. Ask for [`Valid<T>`] to validate, and for [`Lenient<T>`] to allow
//! unknown fields. The messages are for the API's client, so they name no Rust type and repeat no
//! value. That includes the text of a custom `Deserialize` error, which becomes "is not a valid
//! value": give messages of your own through [`Validate`].
//!
//! A request with no Content-Type is accepted, and browsers send those across sites without asking.
//! Do not count on the type check against cross-site request forgery.
//!
//! # Memory
//!
//! The limit bounds the text, not what it is parsed into. `{},` is three bytes, and each makes a whole
//! struct: 1 MiB of them, into a `Vec` of a struct with 20 optional strings, peaks at 240 MiB, and
//! into a `serde_json::Value` at 105 MiB. For JSON, [`json_values`](crate::records::Records::json_values) bounds that. So do
//! a small limit on the route, and required fields and small types in whatever a list holds.
//! [`Validate`] runs too late to help.
//!
//! # What serde hides
//!
//! - Unknown fields can go unseen in a struct with a `#[serde(flatten)]` field, and inside untagged,
//!   internally tagged and adjacently tagged enums. Paths stop at such a type, too. On the enums,
//!   `#[serde(deny_unknown_fields)]` brings the check back.
//! - In a form or query, the fields of a flattened struct can only be strings.
//! - A struct below the top level also accepts a JSON array of its fields in order.
//! - The limit of 127 levels of nesting does not hold inside fields that are ignored. They are skipped
//!   without recursion, in one byte of memory for each level.
//! - In a map, unlike a struct, the last of several equal keys wins.

mod deserialize;
#[cfg(feature = "form")]
mod form;
mod guard;
#[cfg(feature = "json")]
mod json;
mod message;
mod payload;
mod problem;
mod read;
#[cfg(feature = "json")]
mod syntax;

#[cfg(feature = "form")]
pub use form::{form, query};
#[cfg(feature = "json")]
pub use json::json;
#[cfg(all(feature = "json", feature = "axum"))]
pub(crate) use json::optional_json;
pub use payload::{Lenient, Payload, Valid, Validate};
pub use problem::{FieldError, FieldErrors, Problem, Source};
