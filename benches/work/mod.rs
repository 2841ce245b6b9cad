//! The work that the benchmarks measure, each piece for us and for our peers.
#![allow(dead_code, reason = "each benchmark uses a part")]

pub mod bodies;
pub mod decoding;
pub mod files;
pub mod records;
pub mod requests;
pub mod scripted;
#[path = "../../tests/support/mod.rs"]
pub mod support;

/// Starts a Markdown table.
pub fn table(title: &str, columns: &[&str]) {
    println!(
        "\n### {title}\n\n| {} |\n|{}",
        columns.join(" | "),
        "---|".repeat(columns.len())
    );
}

/// Whether the command line, as in `cargo bench -- collect`, selects `section`.
pub fn wanted(section: &str) -> bool {
    let mut names = std::env::args()
        .skip(1)
        .filter(|argument| !argument.starts_with('-'))
        .peekable();
    names.peek().is_none() || names.any(|name| name == section)
}

pub fn size(bytes: usize) -> body_limit::Limit {
    body_limit::Limit::bytes(bytes as u64)
}

pub fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap()
}
