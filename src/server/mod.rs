//! Request limits for tower services (axum included) and plain hyper services.
//!
//! Needs the `tower` or the `hyper` feature.
//!
//! [`BodyLimitLayer`] is the place to start. [`Linger`], [`Pace`] and [`Budget`] are its settings.
//!
//! ```
//! # #[cfg(feature = "tower")] {
//! use axum::{Router, extract::DefaultBodyLimit, routing::post};
//! use body_limit::{Limit, server::BodyLimitLayer};
//!
//! let app: Router = Router::new()
//!     .route("/", post(|body: String| async move { body }))
//!     .layer(BodyLimitLayer::new(Limit::mib(10)))
//!     // axum's own extractors stop at 2 MiB unless told not to.
//!     .layer(DefaultBodyLimit::disable());
//! # }
//! ```

mod budget;
mod buffer;
mod decode_plan;
mod exchange;
mod future;
pub(crate) mod gate;
mod layer;
mod limits;
mod linger;
mod pace;
mod request_body;
mod response_body;
mod service;
pub(crate) mod settings;
mod state;
mod stopwatch;
mod wire;

pub use budget::Budget;
pub use buffer::{BufferBody, BufferBodyFuture, BufferBodyLayer};
pub use future::BodyLimitFuture;
pub use layer::BodyLimitLayer;
pub use linger::Linger;
pub use pace::Pace;
pub use request_body::RequestBody;
pub use response_body::ResponseBody;
pub use service::BodyLimit;
