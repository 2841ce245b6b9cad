//! Limits on each line, event, gRPC message and multipart part.

mod bodies_and_readers;
mod formats;
mod grpc;
mod json;
mod layer;
mod multipart;
mod numbers;
mod odd_forms;
#[path = "../support/mod.rs"]
mod support;

use body_limit::records::{MultipartLimits, Records};
use support::net::{post, with_header};
use support::script::{Script, data, drain, run};

#[global_allocator]
static HEAP: support::heap::Counting = support::heap::Counting;

/// What is delivered of `input` in one frame, and the error, which must be the same for any split.
fn watch(records: Records, input: &[u8]) -> (usize, Option<String>) {
    let read = |steps: Vec<_>| {
        let seen = run(drain(&mut records.body(Script::new(steps))));
        assert!(input.starts_with(&seen.data));
        assert!(seen.error.is_some() || seen.data == input);
        (seen.data.len(), seen.error.map(|error| error.to_string()))
    };
    let whole = read(vec![data(input)]);
    assert_eq!(read(input.chunks(1).map(data).collect()).1, whole.1);
    for at in (0..input.len()).step_by(1 + input.len() / 1000) {
        assert_eq!(
            read(vec![data(&input[..at]), data(&input[at..])]).1,
            whole.1,
            "at {at}"
        );
    }
    whole
}

fn form_records(
    limits: MultipartLimits,
    content_type: &str,
) -> Result<Option<Records>, body_limit::Error> {
    Records::multipart(
        limits,
        with_header(post("/", ()), "content-type", content_type).headers(),
    )
}

fn part(disposition: &str, data: &str) -> String {
    format!("--edge\r\nContent-Disposition: form-data; {disposition}\r\n\r\n{data}\r\n")
}

fn message(len: usize) -> Vec<u8> {
    [&[0][..], &(len as u32).to_be_bytes(), &vec![b'x'; len]].concat()
}
