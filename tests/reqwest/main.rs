//! Response limits for reqwest, against real servers. `reqwest_0_12.rs` runs them again on 0.12.

mod bytes_and_text;
mod decoding;
#[path = "../support/mod.rs"]
mod support;

use std::io::{ErrorKind, Read};

use axum::{Router, body::Body};
use body_limit::decode::{Coding, DecodedBody, Decoding};
#[cfg(feature = "reqwest")]
#[allow(unused_imports, reason = "each run uses one of the two traits")]
use body_limit::reqwest::ResponseExt as _;
#[cfg(feature = "reqwest-0-12")]
#[allow(unused_imports, reason = "each run uses one of the two traits")]
use body_limit::reqwest_0_12::ResponseExt as _;
use body_limit::{BodyTooLarge, Cap, Error, Limit, io::LimitedReader};
use futures_util::TryStreamExt;
use reqwest::{Client, Response};
use support::MIB;
use support::compress::Format;
use support::net::{listen, read_head, serve_axum, serve_raw, soon};
use support::script::{Frames, Script, Step, data, drain, run, trailers};
use tokio::io::AsyncWriteExt;

#[global_allocator]
static HEAP: support::heap::Counting = support::heap::Counting;

async fn get(url: &str) -> Response {
    reqwest::get(url).await.unwrap()
}

const OK: &str = "HTTP/1.1 200 OK\r\n";

/// Servers of `body` that declare its length, chunk it, and end it by closing.
async fn framings(body: &str) -> [String; 3] {
    let len = body.len();
    [
        serve_raw(format!("{OK}Content-Length: {len}\r\n\r\n{body}"), "").await,
        serve_raw(
            format!("{OK}Transfer-Encoding: chunked\r\n\r\n{len:x}\r\n{body}\r\n0\r\n\r\n"),
            "",
        )
        .await,
        serve_raw(format!("{OK}\r\n{body}"), "").await,
    ]
}

const WAYS: [&str; 6] = ["bytes", "text", "json", "chunk", "bytes_stream", "buffer"];

/// Reads a JSON string under a limit in the named way, and returns its length as sent.
async fn read(url: &str, way: &str, limit: u64) -> Result<usize, body_limit::BoxError> {
    if way == "buffer" {
        return Ok(get(url).await.buffer(limit).await?.bytes().await?.len());
    }
    let mut response = get(url).await.limit(limit)?;
    Ok(match way {
        "bytes" => response.bytes().await?.len(),
        "text" => response.text().await?.len(),
        "json" => response.json::<String>().await?.len() + 2,
        "bytes_stream" => {
            response
                .bytes_stream()
                .try_fold(0, |len, chunk| async move { Ok(len + chunk.len()) })
                .await?
        }
        _ => {
            let mut len = 0;
            while let Some(chunk) = response.chunk().await? {
                len += chunk.len();
            }
            len
        }
    })
}

#[tokio::test]
async fn every_way_of_reading_stops_at_the_limit_under_every_framing() {
    for url in framings("\"12345678\"").await {
        for way in WAYS {
            assert_eq!(read(&url, way, 10).await.unwrap(), 10, "{way}");
            let error = read(&url, way, 9).await.unwrap_err();
            assert_eq!(
                BodyTooLarge::find(&*error).unwrap().limit(),
                Limit::bytes(9),
                "{way}"
            );
        }
    }
}

#[tokio::test]
async fn an_endless_response_is_stopped() {
    let piece = " ".repeat(0x10000);
    let chunked = serve_raw(
        format!("{OK}Transfer-Encoding: chunked\r\n\r\n"),
        format!("10000\r\n{piece}\r\n"),
    )
    .await;
    for url in [chunked, serve_raw(format!("{OK}\r\n"), piece).await] {
        for way in WAYS {
            assert!(
                BodyTooLarge::find(&*read(&url, way, MIB as u64).await.unwrap_err()).is_some(),
                "{way}"
            );
        }
    }
}

#[tokio::test]
async fn a_declared_excess_is_refused_although_no_body_ever_comes() {
    let (listener, address) = listen().await;
    let server = async {
        let (mut socket, _) = listener.accept().await.unwrap();
        read_head(&mut socket).await;
        socket
            .write_all(format!("{OK}Content-Length: 11\r\n\r\n").as_bytes())
            .await
            .unwrap();
        socket
    };
    let client = async { get(&format!("http://{address}")).await.buffer(10).await };
    let (_socket, result) = soon(async { tokio::join!(server, client) }).await;
    assert!(matches!(result, Err(Error::TooLarge(error)) if error.declared() == Some(11)));
}

#[tokio::test]
async fn a_cut_download_is_an_error_of_its_own() {
    let url = serve_raw(format!("{OK}Content-Length: 9\r\n\r\nabc"), "").await;
    let Err(Error::Body(error)) = get(&url).await.buffer(10).await else {
        panic!("not a body error")
    };
    assert!(error.is::<reqwest::Error>());
}

#[tokio::test]
async fn the_response_loses_nothing() {
    let raw = b"HTTP/1.0 404 Not Found\r\nContent-Type: text/plain; charset=latin1\r\nContent-Length: 4\r\n\r\ncaf\xe9";
    let url = serve_raw(&raw[..], "").await;
    let original = get(&url).await;
    for response in [
        get(&url).await.limit(4).unwrap(),
        get(&url).await.buffer(4).await.unwrap(),
    ] {
        let facts = |it: &Response| {
            (
                it.url().clone(),
                it.status(),
                it.version(),
                it.headers().clone(),
                it.remote_addr(),
                it.content_length(),
            )
        };
        assert_eq!(facts(&response), facts(&original));
        assert_eq!(response.text().await.unwrap(), "café");
    }
}

fn http2() -> Client {
    Client::builder().http2_prior_knowledge().build().unwrap()
}

#[tokio::test]
async fn trailers_are_kept() {
    let app =
        Router::new().fallback(|| async { Body::new(Script::new([data("abc"), Step::Trailers])) });
    let url = format!("http://{}", serve_axum(app).await);
    let get = || async { http2().get(&url).send().await.unwrap() };
    for response in [
        get().await.limit(3).unwrap(),
        get().await.buffer(3).await.unwrap(),
    ] {
        assert_eq!(
            drain(&mut reqwest::Body::from(response)).await.trailers,
            Some(trailers())
        );
    }
}

#[tokio::test]
async fn the_answer_to_head_is_not_refused() {
    let url = format!(
        "http://{}",
        serve_axum(Router::new().fallback("a long page")).await
    );
    let second = std::time::Duration::from_secs(60);
    let timed = Client::builder()
        .http2_prior_knowledge()
        .timeout(second)
        .read_timeout(second)
        .build()
        .unwrap();
    for client in [Client::new(), http2(), timed] {
        let response = client
            .head(&url)
            .send()
            .await
            .unwrap()
            .buffer(1)
            .await
            .unwrap();
        assert_eq!(response.headers()["content-length"], "11");
    }
}

/// Replaces the body with a stream that has no size hint, as middleware does to watch the bytes.
fn in_a_stream(response: Response) -> Response {
    let response = http::Response::from(response);
    let stream = http_body_util::BodyDataStream::new;
    response
        .map(|body| reqwest::Body::wrap_stream(stream(body)))
        .into()
}

#[tokio::test]
async fn the_response_to_head_passes_after_middleware_has_wrapped_its_body() {
    let address = serve_axum(Router::new().fallback("x".repeat(5000))).await;
    let url = format!("http://{address}");
    for client in [Client::new(), http2()] {
        let head = async || in_a_stream(client.head(&url).send().await.unwrap());
        let buffered = head().await.buffer(100).await.unwrap();
        assert_eq!(buffered.headers()["content-length"], "5000");
        assert_eq!(head().await.bytes_limited(100).await.unwrap(), "");
        assert_eq!(head().await.limit(100).unwrap().text().await.unwrap(), "");

        let get = in_a_stream(client.get(&url).send().await.unwrap());
        assert_eq!(get.limit(100).unwrap_err().declared(), Some(5000));
    }
}

#[tokio::test]
async fn a_body_that_reqwest_cannot_decompress_is_a_body_error() {
    let url = serve_raw(
        format!("{OK}Content-Encoding: gzip\r\n\r\nthis is not gzip"),
        "",
    )
    .await;
    let error = get(&url).await.bytes_limited(99).await.unwrap_err();
    let own = error.downcast::<reqwest::Error>().unwrap();
    assert!(own.is_body() && !own.is_timeout());
    // The manual's way to keep a query out of a message.
    assert!(own.to_string().contains("?query"));
    assert!(!format!("{0} {0:?}", own.without_url()).contains("query"));
}

#[test]
fn buffering_tiny_frames_costs_their_size() {
    let response = Response::from(http::Response::new(reqwest::Body::wrap(Frames::new(
        vec![0; MIB],
        1,
    ))));
    let (bytes, heap) = support::heap::measure(|| {
        run(async {
            response
                .buffer(Limit::mib(1))
                .await
                .unwrap()
                .bytes()
                .await
                .unwrap()
        })
    });
    assert_eq!(bytes.len(), MIB);
    assert!(heap.peak < MIB + 4096, "{heap:?}");
}

#[tokio::test]
async fn decoded_bytes_are_counted_when_reqwest_decompresses_and_both_when_we_do() {
    let gzip = Format::Gzip.compress(&[0; 5000]);
    let head = format!(
        "{OK}Content-Encoding: gzip\r\nContent-Length: {}\r\n\r\n",
        gzip.len()
    );
    let url = serve_raw([head.as_bytes(), &gzip].concat(), "").await;
    assert_eq!(read(&url, "buffer", 5000).await.unwrap(), 5000);
    assert!(BodyTooLarge::find(&*read(&url, "buffer", 4999).await.unwrap_err()).is_some());

    let raw = Client::builder().no_gzip().build().unwrap();
    for (wire, decoded, expected) in [
        (99, 5000, Ok(5000)),
        (9, 5000, Err(Cap::Wire)),
        (99, 4999, Err(Cap::Decoded)),
    ] {
        let response = http::Response::from(raw.get(&url).send().await.unwrap());
        let read = async {
            DecodedBody::from_response(response, wire, Decoding::new([Coding::Gzip], decoded))?
                .into_body()
                .bytes()
                .await
        };
        let outcome = read
            .await
            .map(|bytes| bytes.len())
            .map_err(|error| BodyTooLarge::find(&error).unwrap().cap());
        assert_eq!(outcome, expected);
    }
}

#[tokio::test]
async fn the_blocking_client_works_through_a_reader() {
    for url in framings("0123456789").await {
        let read = move |limit| {
            let mut reader = LimitedReader::new(reqwest::blocking::get(&url).unwrap(), limit);
            reader
                .read_to_end(&mut Vec::new())
                .map_err(|error| error.kind())
        };
        let outcomes = tokio::task::spawn_blocking(move || (read(10), read(9)))
            .await
            .unwrap();
        assert_eq!(outcomes, (Ok(10), Err(ErrorKind::FileTooLarge)));
    }
}

#[tokio::test]
async fn a_prefix_is_read_from_a_response_of_any_size() {
    for (framing, repeated) in [
        ("Content-Length: 999999999999", "ab"),
        ("Transfer-Encoding: chunked", "2\r\nab\r\n"),
    ] {
        let head = format!("HTTP/1.1 500 Oops\r\n{framing}\r\n\r\n");
        let response = reqwest::get(serve_raw(head, repeated).await).await.unwrap();
        let prefix = response.prefix(5).await.unwrap();
        assert_eq!((&*prefix.text(), prefix.is_complete()), ("ababa", false));
    }
    let cut = serve_raw("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nab", "").await;
    let error = reqwest::get(cut)
        .await
        .unwrap()
        .prefix(5)
        .await
        .unwrap_err();
    assert!(error.downcast::<reqwest::Error>().unwrap().url().is_some());
}

#[tokio::test]
async fn a_timeout_comes_back_as_reqwests_own_error() {
    let silent = || async {
        axum::body::Body::from_stream(futures_util::stream::pending::<std::io::Result<String>>())
    };
    let address = support::net::serve_axum(axum::Router::new().fallback(silent)).await;
    let request = reqwest::Client::new().get(format!("http://{address}"));
    let response = request
        .timeout(std::time::Duration::from_secs(3600))
        .send()
        .await
        .unwrap();
    tokio::time::pause();
    let error = response.buffer(9).await.unwrap_err();
    let own = error.downcast::<reqwest::Error>().unwrap();
    assert!(own.is_timeout());
    assert_eq!(own.url().unwrap().port(), Some(address.port()));
}

#[tokio::test]
async fn a_full_prefix_of_a_stalled_download_is_returned() {
    let (listener, address) = listen().await;
    let server = async {
        let (mut socket, _) = listener.accept().await.unwrap();
        read_head(&mut socket).await;
        let answer = format!("{OK}Content-Length: 100\r\n\r\nabc");
        socket.write_all(answer.as_bytes()).await.unwrap();
        socket
    };
    let client = async { get(&format!("http://{address}")).await.prefix(3).await };
    let (_socket, prefix) = soon(async { tokio::join!(server, client) }).await;
    assert_eq!(prefix.unwrap().bytes(), "abc");
}

/// As the HTTP/2 response to HEAD does before hyper 1.13.0. `.ci/release` tries the real thing.
#[test]
fn a_body_that_only_hints_at_a_size_is_not_refused() {
    let response = |steps: Vec<Step>| {
        let body = reqwest::Body::wrap(Script::new(steps).hinting(100));
        let response = http::Response::builder().version(http::Version::HTTP_2);
        Response::from(response.body(body).unwrap())
    };
    assert_eq!(run(response(vec![]).limit(9).unwrap().bytes()).unwrap(), "");
    run(response(vec![]).buffer(9)).unwrap();
    for step in [Step::Wait, data("a"), Step::Fail] {
        assert_eq!(
            response(vec![step]).limit(9).unwrap_err().declared(),
            Some(100)
        );
    }
}

#[test]
fn a_response_with_a_read_timeout_can_be_refused_outside_its_runtime() {
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let response = runtime.block_on(async {
        let client = Client::builder().read_timeout(std::time::Duration::from_secs(60));
        let client = client.http2_prior_knowledge().build().unwrap();
        let address = serve_axum(Router::new().fallback("0123456789")).await;
        client
            .get(format!("http://{address}"))
            .send()
            .await
            .unwrap()
    });
    // A panic in the poll would be caught and give the same error, so see that the poll returns.
    let (polled, polls) = std::sync::mpsc::channel();
    let response = http::Response::from(response).map(|mut body| {
        let frames = futures_util::stream::poll_fn(move |cx| {
            let next = http_body::Body::poll_frame(std::pin::Pin::new(&mut body), cx);
            polled.send(()).unwrap();
            next
        });
        reqwest::Body::wrap(http_body_util::StreamBody::new(frames))
    });
    assert_eq!(
        Response::from(response).limit(9).unwrap_err().declared(),
        Some(10)
    );
    assert_eq!(polls.try_iter().count(), 1);
}

#[test]
fn an_http1_response_is_rejected_without_being_polled() {
    let body = reqwest::Body::wrap(Script::new([]).hinting(100));
    let error = Response::from(http::Response::new(body)).limit(9);
    assert_eq!(error.unwrap_err().declared(), Some(100));
}

#[test]
fn a_response_with_a_timeout_can_be_rejected_after_its_runtime_is_gone() {
    for client in [Client::builder(), Client::builder().http2_prior_knowledge()] {
        let response = tokio::runtime::Runtime::new().unwrap().block_on(async {
            let address = serve_axum(Router::new().fallback("x".repeat(MIB))).await;
            let client = client.timeout(std::time::Duration::from_secs(60));
            let request = client.build().unwrap().get(format!("http://{address}"));
            request.send().await.unwrap()
        });
        assert_eq!(response.limit(9).unwrap_err().declared(), Some(MIB as u64));
    }
}
