//! Strict parsing of JSON bodies, forms and query strings.
//!
//! This module needs the `json` or the `form` feature. One call limits the size of a body, checks
//! its `Content-Type`, deserializes it and, if you ask for that, validates the result.
//!
//! Every failure is a [`Problem`], which you can send to the client as a JSON response. To validate
//! a value, parse it as [`Valid<T>`]. To allow unknown fields, parse it as [`Lenient<T>`].
//!
//! # What is accepted and what is rejected
//!
//! | Input | Result |
//! |---|---|
//! | A body over the limit | 413, and never a syntax error |
//! | The wrong `Content-Type` or charset, or a `Content-Encoding` that has not been decoded | 415, before the body is read |
//! | No `Content-Type` | Accepted |
//! | The right `Content-Type`, in any letter case and with or without parameters | Accepted |
//! | For JSON, any `Content-Type` with the suffix `+json` | Accepted |
//! | A UTF-8 byte-order mark | Accepted |
//! | A charset of ASCII, ISO-8859-1 or Windows-1252 | Accepted if all of the text is ASCII, and otherwise 415 |
//! | A body that is not UTF-8 | 400, which names the encoding if it is UTF-16 or UTF-32 |
//! | JSON that is empty | 400 |
//! | JSON that is malformed, truncated or nested too deeply, or that has data after its top-level value | 400, with the line and column |
//! | A field that is missing, repeated, unknown or of the wrong type | 400, with the field's path |
//! | NaN, infinity, or a number that is too large for its float type | 400, with the field's path |
//! | A value that fails [`Validate`] | 422, with every field that failed |
//!
//! The error messages are written for the client of your API, so they never name a Rust type or
//! repeat a submitted value. For the same reason, the text of a custom `Deserialize` error is
//! replaced with "is not a valid value". To send messages of your own, use [`Validate`].
//!
//! Do not rely on the `Content-Type` check to prevent cross-site request forgery. A request with no
//! `Content-Type` is accepted, and a browser will send such a request to another site without a
//! CORS preflight.
//!
//! # Memory
//!
//! The limit bounds the size of the text, but the parsed value can be much larger. For example,
//! `{},` is three bytes, and in a list it produces a whole struct. Parsing 1 MiB of those into a
//! `Vec` of a struct with 20 optional strings takes 240 MiB at its peak. Parsing the same text into
//! a `serde_json::Value` takes 105 MiB.
//!
//! For JSON, you can bound that memory by limiting the number of values, with
//! [`Records::json_values`](crate::records::Records::json_values). It also helps to give the route
//! a small limit, and to give the items of a list required fields and small types. [`Validate`]
//! cannot help, because it runs after the value has been built.
//!
//! # What serde hides
//!
//! Some of serde's behaviour is out of this module's reach:
//!
//! - Unknown fields can go unnoticed in a struct that has a `#[serde(flatten)]` field, and inside
//!   untagged, internally tagged and adjacently tagged enums. The path in an error also stops at
//!   such a type. On the enums, add `#[serde(deny_unknown_fields)]` to get the check back.
//! - In a form or a query string, the fields of a flattened struct can only be strings.
//! - A struct below the top level also accepts a JSON array that lists its fields in order, so
//!   `[1, 2]` is accepted for a `Point { x, y }`.
//! - JSON may be nested 127 levels deep, but that limit does not apply inside a field that is
//!   ignored. Such a field is skipped without recursion, using one byte of memory for each level.
//! - If a key is repeated in a map, the last value is used. In a struct, a repeated key is an
//!   error.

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
