//! Reading and discarding an unread upload, in the layer and on the socket.

mod after_rejections;
mod early_responses;
#[cfg(feature = "axum-serve")]
mod graceful_shutdown;
mod rebuilt_responses;
mod rules;
mod socket;
#[cfg(feature = "axum-serve")]
mod socket_connections;
