//! The number of the record that was too large. The fuzz suite checks it on arbitrary lines, events and messages.

use std::io::{self, BufReader};

use body_limit::parse::Problem;
use body_limit::records::{MultipartLimits, Records};
use body_limit::reqwest::ResponseExt;
use body_limit::server::BodyLimitLayer;
use body_limit::{BodyTooLarge, Cap, Error, Limit, LimitedBody};

use crate::support::for_seeds;
use crate::support::harness::app;
use crate::support::net::{VERSIONS, post, send, serve_axum, serve_ok};
use crate::support::script::{Frames, Script, drain, run, split};
use crate::{form_records, part};

const FORM: &str = "multipart/form-data; boundary=edge";

fn found(error: &(dyn std::error::Error + 'static)) -> BodyTooLarge {
    let Some(Error::TooLarge(too_large)) = Error::find(error) else {
        panic!("{error:?}")
    };
    assert_eq!(
        BodyTooLarge::find(error).unwrap().record(),
        too_large.record()
    );
    too_large
}

#[test]
fn a_part_has_its_place_among_all_the_parts_however_the_form_is_split() {
    let limits = MultipartLimits::new().head(99).field(20).file(30);
    let records = form_records(limits, FORM).unwrap().unwrap();
    let (field, file, long_name) = (
        "name=a",
        "name=a; filename=b",
        format!("name={}", "a".repeat(99)),
    );
    for_seeds(300, |rng| {
        let before = rng.usize(..12);
        let mut form = String::from(["", "preamble\r\n"][rng.usize(..2)]);
        for _ in 0..before {
            let data = ["", "x", "\r\n--edgeX\r\n", "\r\n\r\n"][rng.usize(..4)];
            form += &part([field, file][rng.usize(..2)], data);
        }
        let faults = [
            (field, 21, Cap::Field),
            (file, 31, Cap::File),
            (&long_name, 0, Cap::PartHead),
        ];
        let (disposition, len, cap) = rng.choice(faults).unwrap();
        form += &(part(disposition, &"x".repeat(len)) + &part(file, "") + "--edge--");

        let mut body = records.body(Script::new(split(rng, form.as_bytes())));
        let error = found(&run(drain(&mut body)).error.unwrap());
        assert_eq!(
            (error.cap(), error.record()),
            (cap, Some(before as u64 + 1))
        );
    });
}

#[test]
fn no_other_limit_has_a_number() {
    let form = form_records(MultipartLimits::new().head(9), FORM)
        .unwrap()
        .unwrap();
    let in_form = |text: &str| run(drain(&mut form.body(Script::of(text)))).error;
    let total = LimitedBody::new(Script::of("a\nb\nc\n"), 5);
    for (error, cap) in [
        (in_form("a long preamble"), Cap::Preamble),
        (
            in_form("--edge\r\na:\r\n\r\n\r\n--edge--a long epilogue"),
            Cap::Epilogue,
        ),
        (
            run(drain(&mut Records::lines(9).body(total))).error,
            Cap::Size,
        ),
    ] {
        let error = found(&error.unwrap());
        assert_eq!((error.cap(), error.record()), (cap, None));
    }
}

#[tokio::test]
async fn a_line_has_the_same_number_wherever_it_is_read() {
    let text = "a line\r\n\n".repeat(50_000) + "too long a line\nmore\n";
    let (lines, expected) = (
        Records::lines(9),
        "line 100001 is larger than the limit of 9 bytes",
    );

    let reader = || lines.reader(BufReader::with_capacity(777, text.as_bytes()));
    let from_buf_read = io::BufRead::lines(reader()).find_map(Result::err).unwrap();
    let body = drain(&mut lines.body(Frames::new(text.clone(), 999))).await;
    let download = reqwest::get(serve_ok("", text.as_bytes()).await)
        .await
        .unwrap();
    for error in [
        found(&io::read_to_string(reader()).unwrap_err()),
        found(&from_buf_read),
        found(&body.error.unwrap()),
        found(&download.limit_records(lines).text().await.unwrap_err()),
    ] {
        assert_eq!(
            (error.record(), &*error.to_string()),
            (Some(100_001), expected)
        );
        assert_eq!(error, BodyTooLarge::new(9, Cap::Line));
        assert_ne!(error, BodyTooLarge::new(9, Cap::Event));
        assert_ne!(error, BodyTooLarge::new(8, Cap::Line));
        assert_ne!(error, error.with_declared(10));
    }

    let layer = BodyLimitLayer::new(Limit::mib(1)).records(lines);
    for layer in [layer.clone(), layer.on_reject(Problem::render)] {
        let address = serve_axum(app(layer)).await;
        for version in VERSIONS {
            let response = send(address, version, post("/", text.clone())).await;
            assert!(
                response.status() == 413 && response.body().contains(expected),
                "{response:?}"
            );
        }
    }
}
