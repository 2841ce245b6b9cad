//! The limit, the errors and the adapters.

mod adapters;
mod body;
mod boundary;
mod buffer_or_pass;
mod content_length;
#[cfg(any(feature = "tokio", feature = "futures-io"))]
mod duplex;
mod finding_errors;
mod limit;
#[cfg(feature = "stream")]
mod limited_stream;
mod memory;
mod prefix;
mod quota;
mod readers_and_writers;
#[path = "../support/mod.rs"]
mod support;
mod truncation;

#[global_allocator]
static HEAP: support::heap::Counting = support::heap::Counting;
