//! The server layer, on real hyper and axum servers wherever the behaviour is on the wire.

mod answer;
mod budget_accounting;
mod budget_follows_memory;
mod budget_stalled_uploads;
mod buffer;
mod compaction;
mod drain_rules;
mod early_answers;
mod extractors;
#[cfg(feature = "axum-serve")]
mod graceful_shutdown;
mod handler_errors;
mod limit_with;
mod linger;
#[cfg(feature = "axum-serve")]
mod linger_connections;
mod linger_socket;
mod loops;
#[cfg(feature = "axum")]
mod migration;
mod model;
mod neighbours;
mod nesting;
mod observe;
mod pace_paused_server;
mod pace_slow_clients;
#[cfg(feature = "axum")]
mod protect;
mod rebuilt_responses;
mod response_body;
mod slow_heads;
mod sub_requests;
#[path = "../support/mod.rs"]
mod support;
#[cfg(feature = "tracing")]
mod tracing;

#[global_allocator]
static HEAP: support::heap::Counting = support::heap::Counting;
