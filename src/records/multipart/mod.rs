//! Scans `multipart/form-data`.
//!
//! A form is a series of parts, separated by *delimiters*. A delimiter is a line ending, two dashes
//! and the *boundary*, which is a string that `Content-Type` gives. Each part has a *head*, which
//! holds its headers and ends in a blank line, and then its data. Any text before the first part is
//! the *preamble*, and any text after the last part is the *epilogue*.
//!
//! The scanner must never see fewer or smaller parts than the parser that reads the body after it.
//! So it reads the body in the same way as multer, which is axum's parser. Where parsers differ, it
//! assumes the reading that gives more or larger parts.
//!
//! Sometimes even that does not determine the size of a part. Limits that a user has set are
//! *strict*, and reject such a form. The limits that `protect` sets by default are *lenient*, and
//! let it through.

pub(super) mod boundary;
mod disposition;
mod head;
pub(super) mod limits;
pub(super) mod parts;
mod search;
