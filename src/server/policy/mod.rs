//! What layers were told, and what that adds up to. Plain values: no lock, clock or body.

mod declared;
mod limits;
mod nesting;
pub(super) mod settings;

pub(super) use declared::Declared;
pub(super) use nesting::{Policy, Rules};
