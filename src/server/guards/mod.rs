//! The protections other than size. Each stands alone, and knows nothing of layers or of the others.

pub(super) mod budget;
pub(super) mod compact;
pub(super) mod linger;
pub(super) mod pace;
mod stopwatch;
