//! `multipart/form-data`.
//!
//! The watcher must never see fewer or smaller parts than the parser behind it. So it reads the body
//! as multer, axum's parser, does. Where parsers differ it takes the larger reading, or refuses.

pub(super) mod boundary;
mod disposition;
pub(super) mod limits;
pub(super) mod parts;
mod search;
