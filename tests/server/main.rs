//! The server layer, on real hyper and axum servers wherever the behaviour is on the wire.

mod answer;
mod budget;
mod buffer;
mod extractors;
mod harness;
mod linger;
mod nesting;
mod pace;
#[path = "../support/mod.rs"]
mod support;

#[global_allocator]
static HEAP: support::heap::Counting = support::heap::Counting;
