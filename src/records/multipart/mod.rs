//! `multipart/form-data`.
//!
//! The watcher must never see fewer or smaller parts than the parser behind it. So it reads the body
//! as multer, axum's parser, does. Where parsers differ it takes the larger reading. Where that is
//! not enough to know the size of a part, limits that a user has set refuse the form.

pub(super) mod boundary;
mod disposition;
mod head;
pub(super) mod limits;
pub(super) mod parts;
mod search;
