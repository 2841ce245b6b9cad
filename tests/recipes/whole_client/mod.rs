//! Limiting every response of a client, with reqwest-middleware.

use axum::http::{HeaderMap, StatusCode};
use axum::response::Redirect;
use axum::{Router, routing::get};
use body_limit::Error;

use crate::responses::{chunked, sized};
use crate::support::compress::Format;
use crate::support::heap::measure;
use crate::support::net::{serve_axum, serve_raw, serve_stalled};
use crate::support::{KIB, MIB};

include!("recipe.rs");
include!("caller.rs");

#[test]
fn it_is_the_one_in_the_manual() {
    for text in [include_str!("recipe.rs"), include_str!("caller.rs")] {
        assert!(include_str!("../../../docs/clients.md").contains(text));
    }
}

/// A client that buffers, and one that streams.
fn clients(limit: usize) -> [ClientWithMiddleware; 2] {
    let limit = Limit::from_usize(limit);
    [true, false].map(|buffer| client(LimitResponses { limit, buffer }).unwrap())
}

async fn encoded(coding: &str, body: &[u8]) -> String {
    let head = format!("HTTP/1.1 200 OK\r\nContent-Encoding: {coding}\r\n\r\n");
    serve_raw([head.as_bytes(), body].concat(), "").await
}

#[tokio::test]
async fn the_caller_can_tell_each_failure_from_the_others() {
    let gzip = |data: &[u8]| Format::Gzip.compress(data);
    let (full, over) = ("x".repeat(64 * KIB), vec![b'x'; 64 * KIB + 1]);
    let cases = [
        (sized(full.as_bytes(), full.len()).await, &*full),
        (encoded("gzip", &gzip(full.as_bytes())).await, &full),
        (
            encoded("gzip", &[gzip(b"one"), gzip(b"two")].concat()).await,
            "onetwo",
        ),
        (sized(b"", over.len()).await, "too large"),
        (chunked(&over, true).await, "too large"),
        (encoded("gzip", &gzip(&over)).await, "too large"),
        (
            encoded("gzip", &gzip(&vec![0; 32 * MIB])).await,
            "too large",
        ),
        (encoded("gzip", &gzip(b"").repeat(9000)).await, "too large"),
        (encoded("compress", b"abc").await, "unsupported encoding"),
        (
            encoded("gzip", &gzip(b"abc")[..15]).await,
            "could not be decompressed",
        ),
    ];
    let truncated = sized(b"abc", 9).await;
    for client in clients(64 * KIB) {
        for (url, expected) in &cases {
            assert!(
                describe(client.get(url)).await == *expected,
                "{expected:.30}"
            );
        }
        assert!(
            describe(client.get(&truncated))
                .await
                .starts_with("failed: ")
        );
    }
}

#[tokio::test]
async fn send_fails_if_it_buffers_and_the_read_fails_if_it_streams() {
    let url = chunked(b"[1, 2, 3]", true).await;
    let [buffering, streaming] = clients(8);
    let sending = buffering.get(&url).send().await.unwrap_err();
    let response = streaming.get(&url).send().await.unwrap();
    let reading = response.json::<Vec<u8>>().await.unwrap_err();
    for error in [sending, reading.into()] {
        assert!(matches!(limit_error(&error), Some(Error::TooLarge(_))));
    }
}

#[tokio::test]
async fn find_alone_misses_an_unsupported_encoding() {
    let url = encoded("compress", b"abc").await;
    let error = clients(9)[0].get(url).send().await.unwrap_err();
    assert!(Error::find(&error).is_none() && limit_error(&error).is_some());
}

#[tokio::test]
async fn a_timeout_in_the_body_is_still_a_timeout() {
    let url = serve_stalled("HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nabc").await;
    for client in clients(99) {
        let request = client.get(&url).timeout(Duration::from_millis(200));
        assert_eq!(describe(request).await, "timed out");
    }
}

#[tokio::test]
async fn redirects_head_charsets_and_ranges_work_as_before() {
    let page = || async {
        let headers = [
            ("content-type", "text/html; charset=latin1"),
            ("content-encoding", "gzip"),
        ];
        (
            StatusCode::NOT_FOUND,
            headers,
            Format::Gzip.compress(b"caf\xe9"),
        )
    };
    let asked = |headers: HeaderMap| async move { format!("{:?}", headers.get("accept-encoding")) };
    let app = Router::new()
        .route("/old", get(Redirect::to("/new?page=1")))
        .route("/new", get(page))
        .route("/large", get("x".repeat(5000)))
        .route("/asked", get(asked));
    let address = serve_axum(app).await;
    let url = |path| format!("http://{address}/{path}");
    for client in clients(99) {
        let response = client.get(url("old")).send().await.unwrap();
        assert_eq!(response.url().as_str(), url("new?page=1"));
        assert_eq!(response.status(), 404);
        assert_eq!(response.text().await.unwrap(), "café");

        let response = client.head(url("large")).send().await.unwrap();
        assert_eq!(response.headers()["content-length"], "5000");
        assert_eq!(response.text().await.unwrap(), "");

        let asked = || client.get(url("asked"));
        assert_eq!(describe(asked()).await, r#"Some("gzip, identity")"#);
        assert_eq!(describe(asked().header("range", "bytes=0-9")).await, "None");
        let own = asked().header("accept-encoding", "identity");
        assert_eq!(describe(own).await, r#"Some("identity")"#);
    }
}

#[test]
fn only_buffering_bounds_the_memory_of_tiny_chunks() {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    let head = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";
    let raw = [head, &"1\r\nx\r\n".repeat(64 * KIB), "0\r\n\r\n"].concat();
    let url = runtime.block_on(serve_raw(raw, ""));
    let [buffering, streaming] = clients(64 * KIB).map(|client| {
        let (page, heap) = measure(|| runtime.block_on(describe(client.get(&url))));
        assert_eq!(page.len(), 64 * KIB);
        heap.peak
    });
    // hyper's read buffer, which can be there twice, takes most of the first figure.
    assert!(
        buffering < MIB && streaming > 2 * MIB,
        "{buffering}, {streaming}"
    );
}
