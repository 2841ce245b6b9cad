//! Strict JSON, forms and query strings.

mod cloned_heads;
mod connections;
mod connections_under_layer;
mod extractors;
mod fields;
mod form;
mod json;
mod memory;
#[path = "../support/mod.rs"]
mod support;
mod values;

use body_limit::Limit;
use body_limit::parse::{self, Payload, Problem};
use support::net::post;
use support::script::{Script, run};

#[global_allocator]
static HEAP: support::heap::Counting = support::heap::Counting;

#[derive(Debug, PartialEq, serde::Deserialize)]
struct Person {
    name: String,
    age: u32,
}

fn json<T: Payload>(body: impl AsRef<[u8]>) -> Result<T, Problem> {
    run(parse::json(post("/", Script::of(body)), Limit::mib(4)))
}

/// The status and every entry, on one line.
#[track_caller]
fn said<T>(result: Result<T, Problem>) -> String {
    let Err(problem) = result else {
        panic!("it was accepted")
    };
    let entries = problem.errors().iter().map(|error| match error.field() {
        Some(field) => format!("{field}: {}", error.message()),
        None => error.message().to_owned(),
    });
    format!(
        "{} {}",
        problem.status().as_u16(),
        entries.collect::<Vec<_>>().join("; ")
    )
}
