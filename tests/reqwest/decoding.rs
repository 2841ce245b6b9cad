//! `decode_limited`.

use std::time::Duration;

use body_limit::Corrupt;
use http::{StatusCode, Version};

use super::support::net::{serve_ok, serve_stalled};
use super::*;

fn gzip(limit: u64) -> Decoding {
    Decoding::new([Coding::Gzip], limit)
}

/// Gets `url` without reqwest's own decompression.
async fn raw(url: &str) -> Response {
    let client = Client::builder().no_gzip().build().unwrap();
    client.get(url).send().await.unwrap()
}

const GZIP: &str = "Content-Encoding: gzip\r\n";

#[derive(Debug, PartialEq)]
enum Outcome {
    Len(usize),
    Over(Cap),
    Bad(Corrupt),
}

/// The outcome of each method that reads the whole body, which must all be the same.
async fn outcome(get: impl AsyncFn() -> Response, wire: u64, decoded: u64) -> Outcome {
    let (decode, none) = (
        async || get().await.decode_limited(wire, gzip(decoded)),
        Limit::UNLIMITED,
    );
    let results = [
        async { Ok(decode().await?.bytes_limited(none).await?.len()) }.await,
        async { Ok(decode().await?.text_limited(none).await?.len()) }.await,
        async {
            Ok(decode()
                .await?
                .buffer(none)
                .await?
                .content_length()
                .unwrap() as usize)
        }
        .await,
        async {
            let bytes = decode().await?.bytes().await;
            Ok(bytes.map_err(|error| Error::find(&error).unwrap())?.len())
        }
        .await,
    ];
    let [first, others @ ..] = results.map(|result| match result {
        Ok(len) => Outcome::Len(len),
        Err(Error::TooLarge(error)) => Outcome::Over(error.cap()),
        Err(Error::Corrupt(fault)) => Outcome::Bad(fault),
        Err(other) => panic!("{other:?}"),
    });
    assert!(
        others.iter().all(|it| *it == first),
        "{first:?}, {others:?}"
    );
    first
}

#[tokio::test]
async fn both_limits_are_exact_for_compressed_and_plain_bodies() {
    let members = [
        Format::Gzip.compress(&[0; 3000]),
        Format::Gzip.compress(&[0; 2000]),
    ]
    .concat();
    for (headers, body) in [(GZIP, members), ("", vec![0; 5000])] {
        let wire = body.len() as u64;
        for length in [String::new(), format!("Content-Length: {wire}\r\n")] {
            let url = serve_ok(&format!("{headers}{length}"), &body).await;
            let get = async || raw(&url).await;
            assert_eq!(outcome(get, wire, 5000).await, Outcome::Len(5000));
            assert_eq!(outcome(get, wire - 1, 5000).await, Outcome::Over(Cap::Wire));
            assert_eq!(outcome(get, wire, 4999).await, Outcome::Over(Cap::Decoded));
        }
    }
}

#[tokio::test]
async fn a_body_that_reqwest_has_decompressed_passes_under_the_same_limits() {
    let url = serve_ok(GZIP, &Format::Gzip.compress(&[0; 5000])).await;
    let get = async || get(&url).await;
    assert_eq!(outcome(get, 5000, 5000).await, Outcome::Len(5000));
    assert_eq!(outcome(get, 5000, 4999).await, Outcome::Over(Cap::Decoded));
}

#[tokio::test]
async fn damage_is_corrupt_and_another_coding_is_unsupported() {
    let whole = Format::Gzip.compress(b"hello");
    for (body, fault) in [
        (&whole[..15], Corrupt::CutOff),
        (b"hello", Corrupt::Invalid),
    ] {
        let url = serve_ok(GZIP, body).await;
        assert_eq!(
            outcome(async || raw(&url).await, 99, 99).await,
            Outcome::Bad(fault)
        );
    }
    for length in ["", "Content-Length: 5\r\n"] {
        let url = serve_ok(&format!("Content-Encoding: compress\r\n{length}"), b"hello").await;
        let result = raw(&url).await.decode_limited(99, gzip(99));
        assert!(matches!(result, Err(Error::UnsupportedEncoding(_))));
    }
}

#[tokio::test]
async fn the_response_loses_only_the_headers_of_the_compressed_bytes() {
    let page = || async {
        let body = Script::new([data(Format::Gzip.compress(b"caf\xe9")), Step::Trailers]);
        let headers = [
            ("content-type", "text/plain; charset=latin1"),
            ("content-encoding", "gzip"),
            ("content-md5", "x"),
        ];
        (StatusCode::NOT_FOUND, headers, Body::new(body))
    };
    let address = serve_axum(Router::new().fallback(page)).await;
    let url = format!("http://{address}/path?query");
    let client = Client::builder()
        .http2_prior_knowledge()
        .no_gzip()
        .build()
        .unwrap();
    let get = async || {
        let mut response = client.get(&url).send().await.unwrap();
        response.extensions_mut().insert(7_u8);
        response.decode_limited(99, gzip(4)).unwrap()
    };

    let response = get().await;
    assert_eq!(response.url().as_str(), url);
    assert_eq!(
        (response.status().as_u16(), response.version()),
        (404, Version::HTTP_2)
    );
    assert_eq!(
        (response.remote_addr(), response.extensions().get()),
        (Some(address), Some(&7_u8))
    );
    let mut names: Vec<_> = response
        .headers()
        .keys()
        .map(|name| name.as_str())
        .collect();
    names.sort();
    assert_eq!(names, ["content-type", "date"]);
    assert_eq!(response.text_limited(4).await.unwrap(), "café");

    let seen = drain(&mut reqwest::Body::from(get().await)).await;
    assert_eq!(seen.trailers, Some(trailers()));
}

#[tokio::test]
async fn the_body_streams_and_a_timeout_is_reqwests_own_error() {
    let start = &Format::Gzip.compress(b"hello")[..17];
    let url = serve_stalled([format!("{OK}{GZIP}\r\n").as_bytes(), start].concat()).await;
    let client = Client::builder()
        .no_gzip()
        .timeout(Duration::from_secs(3600));
    let response = client.build().unwrap().get(&url).send().await.unwrap();
    let mut response = response.decode_limited(99, gzip(99)).unwrap();
    assert_eq!(soon(response.chunk()).await.unwrap().unwrap(), "hello");

    tokio::time::pause();
    let error = response.text_limited(99).await.unwrap_err();
    let own = error.downcast::<reqwest::Error>().unwrap();
    assert!(own.is_timeout());
    assert_eq!(own.url().unwrap().as_str(), url);
}

#[tokio::test]
async fn a_response_with_no_body_passes_whatever_its_headers_say() {
    for coding in ["gzip", "compress"] {
        let headers = [("content-encoding", coding), ("content-length", "5000")];
        let app = Router::new()
            .route(
                "/204",
                axum::routing::get((StatusCode::NO_CONTENT, [headers[0]])),
            )
            .route(
                "/304",
                axum::routing::get((StatusCode::NOT_MODIFIED, headers)),
            )
            .fallback((headers, "x".repeat(5000)));
        let address = serve_axum(app).await;
        for client in [Client::builder(), Client::builder().http2_prior_knowledge()] {
            let client = client
                .no_gzip()
                .timeout(Duration::from_secs(60))
                .build()
                .unwrap();
            let send = async |method: &str, path: &str| {
                let request =
                    client.request(method.parse().unwrap(), format!("http://{address}/{path}"));
                request.send().await.unwrap()
            };
            for response in [
                send("HEAD", "").await,
                in_a_stream(send("HEAD", "").await),
                send("GET", "204").await,
                send("GET", "304").await,
            ] {
                let before = response.headers().clone();
                let response = response.decode_limited(9, gzip(9)).unwrap();
                assert_eq!(*response.headers(), before);
                assert_eq!(response.text_limited(9).await.unwrap(), "");
            }
        }
    }
}

#[test]
fn an_empty_chunked_body_has_one_result_whenever_its_end_arrives() {
    for steps in [vec![], vec![Step::Wait]] {
        let head = http::Response::builder().header("transfer-encoding", "chunked");
        let response = head
            .header("content-encoding", "compress")
            .body(reqwest::Body::wrap(Script::new(steps)));
        let result = Response::from(response.unwrap()).decode_limited(9, gzip(9));
        assert!(matches!(result, Err(Error::UnsupportedEncoding(_))));
    }
}

#[test]
fn a_wrapped_response_with_no_body_needs_no_content_length() {
    for length in [None, Some(0.into())] {
        let mut response = http::Response::new(reqwest::Body::wrap(Script::new([])));
        let headers = response.headers_mut();
        headers.insert("content-encoding", "compress".parse().unwrap());
        headers.extend(length.map(|it| (http::header::CONTENT_LENGTH, it)));
        let response = Response::from(response).decode_limited(9, gzip(9));
        assert_eq!(run(response.unwrap().text_limited(9)).unwrap(), "");
    }
}

#[cfg(feature = "records")]
#[tokio::test]
async fn records_are_limited_only_once_the_body_is_decompressed() {
    let events = body_limit::records::Records::events(64);
    let stream = "data: hello\n\n".repeat(1000);
    let url = serve_ok(GZIP, &Format::Gzip.compress(stream.as_bytes())).await;

    let mut compressed = raw(&url).await.limit_records(events);
    for _ in 0..2 {
        let found = Error::find(&compressed.chunk().await.unwrap_err()).unwrap();
        assert!(matches!(found, Error::UnsupportedEncoding(_)));
        let message = found.to_string();
        assert!(
            message.starts_with("response is still compressed")
                && message.ends_with("decompress it first")
        );
    }

    let stray_label = serve_ok("Content-Encoding: none\r\n", stream.as_bytes()).await;
    for response in [
        raw(&url).await.decode_limited(999, gzip(99_999)).unwrap(),
        get(&url).await,
        raw(&stray_label).await,
    ] {
        assert_eq!(response.limit_records(events).text().await.unwrap(), stream);
    }

    let chunked = format!("{GZIP}Transfer-Encoding: chunked\r\n");
    let head = Client::builder().no_gzip().build().unwrap().head(&url);
    for bodiless in [
        in_a_stream(head.send().await.unwrap()),
        raw(&serve_ok(&chunked, b"0\r\n\r\n").await).await,
        raw(&serve_raw(format!("HTTP/1.1 304 X\r\n{GZIP}\r\n"), "").await).await,
    ] {
        assert_eq!(bodiless.limit_records(events).text().await.unwrap(), "");
    }
}

#[tokio::test]
async fn the_start_of_a_compressed_range_gives_a_prefix_but_not_a_whole_body() {
    let head = format!("HTTP/1.1 206 X\r\n{GZIP}Content-Range: bytes 0-16/25\r\n\r\n");
    let url = serve_raw(
        [head.as_bytes(), &Format::Gzip.compress(b"hello")[..17]].concat(),
        "",
    )
    .await;
    let decoded = async || raw(&url).await.decode_limited(99, gzip(99)).unwrap();
    assert_eq!(decoded().await.prefix(4).await.unwrap().bytes(), "hell");
    let whole = decoded().await.bytes_limited(99).await;
    assert!(matches!(whole, Err(Error::UnsupportedEncoding(_))));
}
