// The life of one request
//
// This comment is for maintainers. The documentation for users follows it.
//
// 1. The request enters a layer. `service.rs` calls `enter` in `entry.rs`, which reads the headers
//    that matter (`state/head.rs`). A request with no body goes to the inner service at once, and
//    skips the steps below.
//
// 2. The layer joins the request. The outermost layer creates the `State` that all layers of this
//    request share (`state/shared/`). Each layer combines its own settings with those of the layers
//    outside it (`policy/nesting.rs`), and leaves a link in the request's extensions for the layers
//    inside it (`state/link.rs`).
//
// 3. The layer checks the headers (`policy/declared.rs`). A `Content-Length` over the limit is
//    rejected here only if inner layers cannot raise that limit. Otherwise a route may still raise
//    it, so the check is repeated at the first read and before the response.
//
// 4. The handler runs (`future.rs`) and reads the body (`request/body.rs`). One function in
//    `request/pipeline.rs` takes each frame through every step. It times the wait for the frame,
//    counts it, decodes it, checks its records, counts it against the memory budget, and copies it
//    if it is small. That function locks the state only if the terms have changed. One stopwatch
//    times the waits for both the pace and the budget (`request/wire.rs`), and the pace evaluates
//    its rules only when its timer is due (`guards/pace.rs`).
//
// 5. The body is closed, because it ended, broke a limit or was dropped (`request/reader.rs`). The
//    first limit error is recorded (`state/shared/rejection.rs`), and from then on every body of
//    the request fails. A handler that keeps reading anyway is cancelled.
//
// 6. A task drains the unread remainder of the upload, which means that it reads and discards it
//    (`guards/linger.rs`). `state/upload.rs` decides whether and when. On HTTP/1 the task waits for
//    the response's headers if the remainder is long, or if a read would make hyper send
//    `100 Continue`.
//
// 7. The response passes back out through the layers (`response/responder.rs`). After a limit
//    error, the innermost layer builds the rejection (`response/reject.rs`), so that middleware on
//    the way out sees it. The outermost layer decides whether to add `Connection: close`
//    (`state/shared/handler.rs`).
//
// 8. hyper sends the response. The response's body tells the state when the headers have been
//    written, and aborts the response if a limit error comes that late (`response/body.rs`). If
//    middleware reads the response instead (`response/recipient.rs`), the body first has hyper send
//    any `100 Continue` that the client is waiting for.
//
// 9. The request ends once it has a response and its last body is closed (`end_if_over` in
//    `state/shared/mod.rs`). That returns its share of the memory budget and calls its observers
//    (`state/observers.rs`). After an error, a cancellation or a panic, `Drop` implementations lead
//    to the same two actions.
//
// Words used in this folder
//
// - A limit error is any `Error` except `Error::Body`, which is a failure of the wrapped body. A
//   rejection is the response that reports a limit error.
// - The settings are what one layer's builder methods set. A policy is the result of combining a
//   layer's settings with those of the layers outside it.
// - The terms of a request are the policy of the innermost layer that it has reached, together with
//   its deadline and its charge. The charge is its share of the memory budget.
// - A level is one place where bytes are counted. Each layer has one, and a layer that decodes has
//   a second one for the decoded bytes.
// - Each layer wraps the body again, so a request has one body for each layer. The upload is the
//   body that comes from the connection.
// - A sub-request is a request made from a clone of another's extensions, such as a retry
//   (`state/sub_request.rs`).
//
// What the code relies on in hyper's HTTP/1 server
//
// - Each time hyper polls a connection (a turn), it first reads and then writes. It polls the
//   handler and the response's body while it writes.
// - hyper writes `100 Continue` while it reads. It does so only if the request's body has been
//   polled and the response's headers have not been written.
// - When a request's body is dropped, hyper tries one more read. If the body does not end there,
//   hyper stops reading and closes the connection after the response.
// - hyper calls `is_end_stream` on a response's body, then writes the headers, and only then polls
//   or drops that body.

//! Limits on request bodies, for plain hyper services and for tower services such as axum apps.
//!
//! This module needs the `hyper` feature or the `tower` feature, depending on which `Service` trait
//! you use.
//!
//! Start with [`BodyLimitLayer`]. It limits the size of each request body, and responds with
//! `413 Payload Too Large` when a body is over the limit. In an axum app,
//! [`protect`](crate::axum::protect()) makes that layer with the usual settings. Three more
//! protections are settings of the layer:
//!
//! - [`Linger`] says how much of an unread upload the layer reads and discards, so that a client
//!   which is still uploading can receive its response. It is on by default. [`LingerSocket`] does
//!   the same for an HTTP/1 connection, with or without the layer.
//! - [`Pace`] sets timeouts and a minimum rate for a body. A body that arrives too slowly gets a
//!   408. It is off by default, and `protect` turns it on.
//! - [`Budget`] limits the memory that the bodies of all requests use together. A request that does
//!   not fit gets a 503. It is off by default.
//!
//! [`BodyLimitLayer`] has an example [for hyper](BodyLimitLayer#with-hyper) and one
//! [for axum](BodyLimitLayer#with-axum). With the `tower` feature, it is a tower `Layer` for any other service too.
//!
//! # The layer or `LimitedBody`?
//!
//! A handler can also limit its own body with [`LimitedBody`](crate::LimitedBody), which costs less
//! than the layer. That is enough for an HTTP/1 server that needs only a size limit. Wrap each socket
//! in a [`LingerSocket`] too, or a client that is still uploading may never see the 413.
//!
//! Use the layer if you serve HTTP/2, or if you want its other protections. It also sends the 413 when
//! a handler ignores the error. Both the layer and the
//! socket need a tokio runtime with timers enabled, as under `#[tokio::main]`.
//!
//! # Logging
//!
//! With the `tracing` feature, each rejection emits an `INFO` event with the target `body_limit`,
//! in the request's span. Its fields are `reason` (such as `too_large`, `too_slow` or
//! `over_budget`), `limit`, `declared` (the size that the request announced, if any), `received`
//! and `status`.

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
pub(crate) use entry::{BodyWrapper, enter};
pub use future::BodyLimitFuture;
pub use guards::budget::Budget;
pub use guards::linger::Linger;
pub use guards::pace::Pace;
pub use guards::socket::LingerSocket;
pub use layer::BodyLimitLayer;
pub use outcome::Outcome;
pub use rejection::Rejection;
pub use request::body::RequestBody;
pub use response::body::ResponseBody;
pub use service::BodyLimit;
