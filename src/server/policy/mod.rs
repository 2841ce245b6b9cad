//! What a layer was told (`LayerSettings`), and what that adds up to inside the layers around it
//! (`StackPolicy`). Plain values: no lock, clock or body.

mod declared;
mod levels;
mod nesting;
pub(super) mod settings;

pub(super) use declared::{Declared, Undecided};
#[cfg(feature = "records")]
pub(super) use nesting::Post;
pub(super) use nesting::{PreparedLayer, StackPolicy};
