//! The body on its way in. `pipeline` shows what happens to each frame.

pub(super) mod body;
pub(super) mod pipeline;
pub(super) mod reader;
#[cfg(feature = "records")]
mod watchers;
mod wire;
