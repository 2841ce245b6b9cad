//! The limit, the errors and the adapters.

mod adapters;
mod body;
mod boundary;
mod content_length;
#[cfg(any(feature = "tokio", feature = "futures-io"))]
mod duplex;
mod find;
mod limit;
#[cfg(feature = "stream")]
mod limited_stream;
mod memory;
mod prefix;
mod quota;
mod readers_and_writers;
mod replay;
#[path = "../support/mod.rs"]
mod support;
mod truncation;

#[global_allocator]
static HEAP: support::heap::Counting = support::heap::Counting;
