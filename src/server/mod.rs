//! Request limits for tower services (axum included) and plain hyper services.
//!
//! Needs the `tower` or the `hyper` feature.
//!
//! [`BodyLimitLayer`] is the place to start. [`Linger`], [`Pace`] and [`Budget`] are its settings.
//! In an axum app, [`protect`](crate::axum::protect()) makes one with the usual settings.
//!
//! With the `tracing` feature, each rejection is an `INFO` event with the target `body_limit`, in the
//! request's span. Its fields are `reason` (such as `too_large`, `too_slow` or `over_budget`), `limit`,
//! `declared`, `received` and `status`.
//!
//! ```
//! # #[cfg(feature = "tower")] {
//! use axum::{Router, routing::post};
//! use body_limit::{Limit, server::{BodyLimitLayer, Pace}};
//!
//! let app: Router = Router::new()
//!     .route("/", post(|body: String| async move { body }))
//!     .layer(BodyLimitLayer::new(Limit::kib(64)).pace(Pace::standard()));
//! # }
//! ```

mod buffer;
mod entry;
mod future;
mod guards;
mod layer;
mod outcome;
mod policy;
mod rejection;
mod request;
mod response;
mod service;
mod state;
mod sync;
#[cfg(test)]
mod tests;

pub use buffer::{BufferBody, BufferBodyFuture, BufferBodyLayer};
#[cfg(all(feature = "axum", any(feature = "json", feature = "form")))]
pub(crate) use entry::{Entrant, enter};
pub use future::BodyLimitFuture;
pub use guards::budget::Budget;
pub use guards::linger::Linger;
pub use guards::pace::Pace;
pub use layer::BodyLimitLayer;
pub use outcome::Outcome;
pub use rejection::Rejection;
pub use request::body::RequestBody;
pub use response::body::ResponseBody;
pub use service::BodyLimit;
