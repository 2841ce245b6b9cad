//! The protections other than size. Each stands alone, and knows nothing of layers.

pub(super) mod budget;
pub(super) mod compact;
pub(super) mod drop_guard;
pub(super) mod linger;
pub(super) mod pace;
pub(super) mod stopwatch;
