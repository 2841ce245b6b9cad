//! What a layer was told (`Settings`), and what that adds up to inside the layers around it
//! (`Policy`). Plain values: no lock, clock or body.

mod declared;
mod limits;
mod nesting;
pub(super) mod settings;

pub(super) use declared::{Declared, Undecided};
#[cfg(feature = "records")]
pub(super) use nesting::Post;
pub(super) use nesting::{Policy, Rules};
