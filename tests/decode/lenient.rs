//! Untidy downloads that other clients read.

use body_limit::decode::{Coding, DecodedBody, Decoding};
use body_limit::server::BodyLimitLayer;
use tower::ServiceExt;

use crate::support::compress::Format;
use crate::support::net::text;
use crate::support::script::{Frames, run};
use crate::{all_codings, encoded};

/// The text or the error, which must not depend on how the body is split.
fn read(decoding: Decoding, label: &str, body: &[u8]) -> String {
    let [first, second] = [1, 999].map(|frame| {
        let request = DecodedBody::from_request(
            encoded(label, Frames::new(body.to_vec(), frame)),
            99,
            decoding,
        );
        match request.and_then(|request| run(request.into_body().bytes())) {
            Ok(bytes) => String::from_utf8(bytes.into()).unwrap(),
            Err(error) => error.to_string(),
        }
    });
    assert_eq!(first, second);
    first
}

#[test]
fn zeros_and_line_ends_may_follow_the_stream_and_nothing_else() {
    let trailing = "compressed data is followed by other data";
    for format in Format::ALL {
        let stream = format.compress(b"abc");
        let lenient = |body: &[u8]| read(all_codings(9).lenient(), format.header(), body);
        for (after, expected) in [
            (&b""[..], "abc"),
            (b"\0\0\0", "abc"),
            (b"\n", "abc"),
            (b"\r\n\0", "abc"),
            (b"x", trailing),
            (b"\0x", trailing),
            (&[&b"\0"[..], &stream].concat(), trailing),
            (&[0; 99], "input is larger than the limit of 99 bytes"),
        ] {
            assert_eq!(
                lenient(&[&stream, after].concat()),
                expected,
                "{format:?} {after:?}"
            );
        }
        assert_eq!(
            lenient(&stream[..stream.len() - 1]),
            "compressed data is truncated"
        );
    }
    let members = Format::Gzip.compress(b"abc").repeat(2);
    assert_eq!(read(all_codings(9).lenient(), "gzip", &members), "abcabc");
}

#[test]
fn a_label_that_is_no_coding_is_ignored_and_one_that_is_not_accepted_is_not() {
    let strict = Decoding::new([Coding::Gzip], 3);
    let gzip = Format::Gzip.compress(b"abc");
    for (label, body) in [
        ("none", &b"abc"[..]),
        ("UTF-8", b"abc"),
        ("utf8, gzip", &gzip),
        ("gzip, binary", &gzip),
    ] {
        assert_eq!(read(strict.lenient(), label, body), "abc");
        assert!(read(strict, label, body).starts_with("unsupported"));
    }
    assert!(read(strict.lenient(), "none", b"abcd").starts_with("uncompressed data is larger"));
    for label in [
        "br",
        "Compress",
        "aes128gcm",
        "none, zstd",
        "gzip, none, gzip",
    ] {
        assert!(
            read(strict.lenient(), label, b"abc").starts_with("unsupported"),
            "{label}"
        );
    }
}

#[tokio::test]
async fn a_lenient_route_is_lenient_under_a_strict_layer() {
    let handler =
        |headers: http::HeaderMap, body: String| async move { format!("{} {body}", headers.len()) };
    let app = axum::Router::new()
        .fallback(handler)
        .layer(BodyLimitLayer::new(9).decode(all_codings(9).lenient()))
        .layer(BodyLimitLayer::new(9).decode(all_codings(9)));
    let response = app
        .oneshot(encoded("none", Frames::new("abc", 9)))
        .await
        .unwrap();
    assert_eq!(text(response).await.body(), "0 abc");
}
