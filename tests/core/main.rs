//! The limit, the errors and the adapters.

mod adapters;
mod body;
mod boundary;
mod content_length;
mod find;
mod limit;
mod memory;
mod replay;
mod streams;
#[path = "../support/mod.rs"]
mod support;

#[global_allocator]
static HEAP: support::heap::Counting = support::heap::Counting;
