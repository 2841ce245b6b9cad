#[path = "../support/mod.rs"]
mod support;

use axum::{Router, body::Body, extract::Path, routing::get};
use futures_util::{StreamExt, stream};
use support::net::{serve_axum, serve_raw, soon};
use support::script::Frames;

#[tokio::test]
async fn rewrites_small_responses_and_passes_large_ones() {
    let page = |len: usize| format!("http://{}", "x".repeat(len - 7));
    let pages = move |Path((len, declared)): Path<(usize, bool)>| async move {
        Body::new(Frames {
            rest: page(len).into(),
            frame: 5000,
            declared,
        })
    };
    let upstream = serve_axum(Router::new().route("/{len}/{declared}", get(pages))).await;
    let proxy = serve_axum(super::app(format!("http://{upstream}")).unwrap()).await;
    for declared in [true, false] {
        for (len, scheme) in [(65_536, "https"), (65_537, "http"), (3_000_000, "http")] {
            let response = reqwest::get(format!("http://{proxy}/{len}/{declared}"))
                .await
                .unwrap();
            assert!(
                response.text().await.unwrap() == page(len).replace("http", scheme),
                "{len}, {declared}"
            );
        }
    }
}

#[tokio::test]
async fn what_it_would_never_rewrite_streams_at_once() {
    for header in [
        ("content-type", "Text/Event-Stream; charset=utf-8"),
        ("content-type", "application/x-ndjson"),
        ("content-encoding", "lz4"),
    ] {
        let endless = move || async move {
            let first = stream::iter([std::io::Result::Ok("http://")]);
            ([header], Body::from_stream(first.chain(stream::pending())))
        };
        let upstream = serve_axum(Router::new().fallback(endless)).await;
        let proxy = serve_axum(super::app(format!("http://{upstream}")).unwrap()).await;
        let mut response = soon(reqwest::get(format!("http://{proxy}"))).await.unwrap();
        assert_eq!(soon(response.chunk()).await.unwrap().unwrap(), "http://");
    }
}

#[tokio::test]
async fn the_upstreams_version_is_not_passed_on() {
    for label in ["text/html", "image/png"] {
        let answer = format!("HTTP/1.0 200 OK\r\ncontent-type: {label}\r\n\r\nhttp://");
        let proxy = serve_axum(super::app(serve_raw(answer, "").await).unwrap()).await;
        let response = reqwest::get(format!("http://{proxy}")).await.unwrap();
        assert_eq!(response.version(), http::Version::HTTP_11);
        let is_rewritten = response.text().await.unwrap() == "https://";
        assert_eq!(is_rewritten, label == "text/html");
    }
}
