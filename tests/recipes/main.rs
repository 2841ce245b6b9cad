//! The recipes that users rely on for safety. Each `recipe.rs` is the text that the docs show.

mod archive;
mod blocking;
mod proxy;
#[path = "../support/mod.rs"]
mod support;

#[global_allocator]
static HEAP: support::heap::Counting = support::heap::Counting;
