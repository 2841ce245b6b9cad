//! The protections other than the size limit. None of them knows about layers.
//!
//! | Module | Job |
//! |---|---|
//! | `budget` | Limits the body bytes that all requests hold together |
//! | `compact` | Copies and merges small frames, so that keeping them does not waste memory |
//! | `linger` | Reads and discards an unread upload, so that the client can receive its response |
//! | `listener` | Wraps each socket that `axum::serve` accepts, for `socket` |
//! | `pace` | Rejects a body that arrives too slowly |
//! | `socket` | Reads and discards a dropped socket's input, within the limits of `linger` |
//! | `stopwatch` | Measures the time spent waiting for the client, for `pace` and `budget` |
//! | `unread` | Holds the unread remainder of an upload, for `linger` |
//! | `drop_guard` | Keeps a value alive for as long as a buffer, for `budget` and `compact` |

pub(super) mod budget;
pub(super) mod compact;
pub(super) mod drop_guard;
pub(super) mod linger;
#[cfg(feature = "axum-serve")]
mod listener;
pub(super) mod pace;
pub(super) mod socket;
pub(super) mod stopwatch;
pub(super) mod unread;
