//! The server layer, on real hyper and axum servers wherever the behaviour is on the wire.

mod budget_accounting;
mod budget_follows_memory;
mod budget_stalled_uploads;
mod buffer;
mod compaction;
mod connection_close;
mod draining;
mod error_loops;
mod extractors;
mod handler_errors;
mod hyper_alone;
mod limit_with;
mod middleware;
#[cfg(feature = "axum")]
mod migration;
mod model;
mod nesting;
mod observe;
mod pace_paused_server;
mod pace_slow_clients;
#[cfg(feature = "axum")]
mod protect;
mod rejections;
mod response_body;
mod slow_headers;
mod sub_requests;
#[path = "../support/mod.rs"]
mod support;
#[cfg(feature = "tracing")]
mod tracing;

#[global_allocator]
static HEAP: support::heap::Counting = support::heap::Counting;
