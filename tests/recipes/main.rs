//! The recipes that users rely on for safety. Each `recipe.rs` is the text that the docs show.

mod accepted;
mod archive;
mod axum_apps;
mod blocking;
mod by_path;
mod compressed;
mod embedded_stream;
mod fetch;
mod hyper_service;
mod prefix;
mod proxy;
mod readme;
mod relay;
mod responses;
#[path = "../support/mod.rs"]
mod support;
mod to_file;
mod webhook;

#[global_allocator]
static HEAP: support::heap::Counting = support::heap::Counting;
