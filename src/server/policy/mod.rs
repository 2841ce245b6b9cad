//! The settings of one layer, and how the settings of nested layers combine.
//!
//! `LayerSettings` holds what one layer's builder methods set. A *policy* (`StackPolicy`) is the
//! result of combining those with the settings of all the layers outside it. Everything here is a
//! plain value, and needs no lock, clock or body.

mod declared;
mod levels;
mod nesting;
pub(super) mod settings;

pub(super) use declared::{Declared, DeferredChecks};
#[cfg(feature = "records")]
pub(super) use nesting::RecordsCheckpoint;
pub(super) use nesting::{PreparedLayer, StackPolicy};
