//! What the headers ask for, and what is left of them.

use body_limit::Cap;
use body_limit::decode::{Coding, DecodedBody, Decoding};
use http::Response;
use http_body::Body;

use crate::support::compress::Format;
use crate::support::net::{post, with_header};
use crate::support::script::{Script, run};
use crate::{all_codings, cap, encoded};

#[test]
fn names_are_taken_as_senders_write_them() {
    for (name, format) in [
        ("GZIP", Format::Gzip),
        ("x-gzip", Format::Gzip),
        (" identity ,gzip,", Format::Gzip),
        ("Deflate", Format::Zlib),
        ("X-Deflate", Format::BareDeflate),
        ("BR", Format::Brotli),
        ("Zstd", Format::Zstd),
    ] {
        let request = DecodedBody::from_request(
            encoded(name, Script::of(format.compress(b"abc"))),
            99,
            all_codings(3),
        );
        assert_eq!(
            run(request.unwrap().into_body().bytes()).unwrap(),
            "abc",
            "{name}"
        );
    }
}

#[test]
fn an_unknown_unnamed_or_second_coding_is_a_415_that_lists_the_accepted_ones() {
    let two_lines = with_header(encoded("gzip", Script::of("")), "content-encoding", "gzip");
    let requests = [
        "compress",
        "<script>",
        "zstd",
        "deflate",
        "gzip, br",
        "gzip,gzip",
    ]
    .map(|name| encoded(name, Script::of("")));
    for request in requests.into_iter().chain([two_lines]) {
        let error =
            DecodedBody::from_request(request, 9, Decoding::new([Coding::Brotli, Coding::Gzip], 9))
                .unwrap_err();
        assert_eq!(
            error.to_string(),
            "unsupported Content-Encoding; use exactly one of: gzip, br, identity"
        );
        assert_eq!(error.status(), 415);
        assert_eq!(
            error.to_response().headers()["accept-encoding"],
            "gzip, br, identity"
        );
    }
}

#[test]
fn stale_headers_and_hints_are_removed() {
    let mut response = Response::builder()
        .header("content-encoding", "gzip")
        .header("content-type", "text/plain");
    for name in [
        "content-length",
        "content-digest",
        "repr-digest",
        "digest",
        "content-md5",
    ] {
        response = response.header(name, "23");
    }
    let response = DecodedBody::from_response(
        response.body(Script::of("").hinting(23)).unwrap(),
        99,
        all_codings(9),
    )
    .unwrap();
    assert_eq!(
        response.headers().keys().collect::<Vec<_>>(),
        ["content-type"]
    );
    assert_eq!(
        (
            response.body().size_hint().lower(),
            response.body().size_hint().upper()
        ),
        (0, None)
    );
}

#[test]
fn a_body_with_no_coding_passes_under_both_caps() {
    for (wire, decoded, hit) in [
        (3, 3, None),
        (2, 3, Some(Cap::Wire)),
        (3, 2, Some(Cap::Decoded)),
    ] {
        let declared = DecodedBody::from_request(
            encoded("identity", Script::of("abc").hinting(3)),
            wire,
            all_codings(decoded),
        );
        assert_eq!(declared.as_ref().err().and_then(cap), hit);
        assert_eq!(
            declared
                .ok()
                .and_then(|request| request.body().size_hint().exact()),
            hit.is_none().then_some(3)
        );
        let chunked =
            DecodedBody::from_request(post("/", Script::of("abc")), wire, all_codings(decoded))
                .unwrap();
        assert_eq!(
            run(chunked.into_body().bytes()).map_err(|error| cap(&error)),
            hit.map_or(Ok("abc".into()), |hit| Err(Some(hit)))
        );
    }
}

#[test]
fn a_message_with_no_body_is_left_as_it_is() {
    let head = Response::builder()
        .header("content-encoding", "gzip")
        .header("content-length", 5000);
    let response =
        DecodedBody::from_response(head.body(String::new()).unwrap(), 9, all_codings(9)).unwrap();
    assert_eq!(response.headers().len(), 2);
    assert_eq!(run(response.into_body().bytes()).unwrap(), "");

    let request =
        DecodedBody::from_request(encoded("unknown", String::new()), 9, all_codings(9)).unwrap();
    assert_eq!(run(request.into_body().bytes()).unwrap(), "");
}

#[test]
fn a_compressed_206_is_decoded_only_from_its_first_byte_and_never_looks_whole() {
    let member = Format::Gzip.compress(b"hello");
    let decode = |(name, value): (&str, &str), part: &[u8]| {
        let head = Response::builder()
            .status(206)
            .header("content-encoding", "gzip");
        let body = http_body_util::Full::new(bytes::Bytes::copy_from_slice(part));
        DecodedBody::from_response(
            head.header(name, value).body(body).unwrap(),
            99,
            all_codings(99),
        )
    };
    for (range, part) in [
        ("bytes 0-16/25", &member[..17]),
        ("Bytes 0-16/*", &member[..17]),
        ("bytes=0-24/50", &member),
    ] {
        let mut body = decode(("content-range", range), part).unwrap().into_body();
        for expected in [&b"hello"[..], b""] {
            let seen = run(crate::support::script::drain(&mut body));
            assert_eq!(
                (&seen.data[..], seen.error.unwrap().status().as_u16()),
                (expected, 415)
            );
            assert!(!body.is_end_stream());
        }
    }
    for header in [
        ("content-range", "bytes 25-49/50"),
        ("content-range", "bytes */25"),
        ("content-type", "multipart/byteranges; boundary=a"),
    ] {
        assert_eq!(
            decode(header, &member).unwrap_err().status(),
            415,
            "{header:?}"
        );
    }
    for header in [
        ("content-range", "lines 3-4/25"),
        ("content-type", "text/plain"),
    ] {
        assert_eq!(
            run(decode(header, &member).unwrap().into_body().bytes()).unwrap(),
            "hello"
        );
    }
}

#[test]
fn the_end_of_a_part_is_an_error_before_its_trailers_but_not_if_it_has_no_bytes() {
    use crate::support::script::{Step, data, drain};

    let read = |steps: Vec<Step>| {
        let head = Response::builder()
            .status(206)
            .header("content-encoding", "gzip");
        let response = head
            .header("content-range", "bytes 0-24/50")
            .body(Script::new(steps));
        let response = DecodedBody::from_response(response.unwrap(), 99, all_codings(99));
        run(drain(&mut response.unwrap().into_body()))
    };
    let part = read(vec![data(Format::Gzip.compress(b"hello")), Step::Trailers]);
    assert!(part.trailers.is_none() && part.error.is_some());
    assert!(read(vec![]).error.is_none());
}
