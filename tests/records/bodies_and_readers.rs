//! The same watcher on bodies, readers and reqwest responses.

use std::io::{self, BufRead, Read};

use body_limit::records::{MultipartLimits, Records};
use body_limit::reqwest::ResponseExt;
use body_limit::{BodyTooLarge, Cap};
use bytes::Bytes;
use http_body::Body;
use http_body_util::{BodyExt, Full};

use crate::support::heap::measure;
use crate::support::net::serve_raw;
use crate::support::script::{Script, Step, data, drain, run, trailers};
use crate::{form_records, message, part};

type ReadAll = fn(&'static [u8], &mut Vec<u8>) -> [io::Result<usize>; 2];

macro_rules! twice {
    (|$reader:ident, $out:ident| $read:expr) => {
        |input, $out| {
            let $reader = &mut Records::lines(3).reader(input);
            [$read, $read]
        }
    };
}

#[test]
fn every_kind_of_reader_stops_at_the_same_byte_and_repeats_the_error() {
    let readers: [ReadAll; 7] = [
        twice!(|it, out| Read::read_to_end(it, out)),
        twice!(|it, out| BufRead::read_until(it, 0, out)),
        twice!(|it, out| BufRead::fill_buf(it)
            .map(drop)
            .and_then(|()| Read::read_to_end(it, out))),
        twice!(|it, out| run(tokio::io::AsyncReadExt::read_to_end(it, out))),
        twice!(|it, out| run(tokio::io::AsyncBufReadExt::read_until(it, 0, out))),
        twice!(|it, out| run(futures_util::AsyncReadExt::read_to_end(it, out))),
        twice!(|it, out| run(futures_util::AsyncBufReadExt::read_until(it, 0, out))),
    ];
    for read in readers {
        for (input, delivered, cap) in [
            ("abc\r\nabc", "abc\r\nabc", None),
            ("abc\nabcd\nabc\n", "abc\nabc", Some(Cap::Line)),
            ("abc\r", "abc\r", Some(Cap::Line)),
        ] {
            let mut out = Vec::new();
            for result in read(input.as_bytes(), &mut out) {
                assert_eq!(
                    result
                        .err()
                        .map(|it| BodyTooLarge::find(&it).unwrap().cap()),
                    cap
                );
            }
            assert_eq!(out, delivered.as_bytes());
        }
    }
}

#[test]
fn a_body_passes_trailers_and_hints_until_it_fails() {
    let mut fine =
        Records::lines(3).body(Script::new([data("ab"), data(""), Step::Trailers]).hinting(2));
    assert_eq!(fine.size_hint().exact(), Some(2));
    assert_eq!(run(drain(&mut fine)).trailers, Some(trailers()));

    for input in ["abcd", "abc\r"] {
        let mut body = Records::lines(3).body(Full::new(input.as_bytes()));
        run(body.frame()).unwrap().unwrap();
        assert!(!body.is_end_stream() && body.size_hint().upper().is_none());
        run(body.frame()).unwrap().unwrap_err();
        run(body.frame()).unwrap().unwrap_err();
    }
}

#[test]
fn frames_pass_uncopied_and_cost_no_allocation() {
    let form = form_records(MultipartLimits::new(), "multipart/form-data; boundary=edge");
    for (records, unit) in [
        (Records::lines(9), b"abc\r\n".to_vec()),
        (Records::events(9), b"abc\n\n".to_vec()),
        (Records::grpc(9), message(3)),
        (form.unwrap().unwrap(), part("name=a", "abc").into_bytes()),
    ] {
        let input = Bytes::from(unit.repeat(500));
        let frames = input.chunks(7).map(|it| Step::Data(input.slice_ref(it)));
        let (mut body, mut at) = (records.body(Script::new(frames)), 0);
        let ((), heap) = measure(|| {
            while let Some(frame) = run(body.frame()) {
                let data = frame.unwrap().into_data().unwrap();
                assert_eq!(data.as_ptr(), input[at..].as_ptr());
                at += data.len();
            }
        });
        assert_eq!((at, heap.allocations), (input.len(), 0));
    }
}

#[tokio::test]
async fn a_reqwest_response_keeps_its_head_and_stops_at_an_endless_event() {
    let url = serve_raw(
        "HTTP/1.1 200 OK\r\nX-A: b\r\n\r\ndata: hi\n\n",
        "data: more\n",
    )
    .await;
    let mut response = reqwest::get(&url)
        .await
        .unwrap()
        .limit_records(Records::events(22));
    assert_eq!(
        (response.url().as_str(), response.headers().len()),
        (&url[..], 1)
    );
    let mut seen = Vec::new();
    let error = loop {
        match response.chunk().await {
            Ok(chunk) => seen.extend(chunk.unwrap()),
            Err(error) => break error,
        }
    };
    assert_eq!(seen, b"data: hi\n\ndata: more\ndata: more\n");
    assert_eq!(BodyTooLarge::find(&error).unwrap().cap(), Cap::Event);
}
