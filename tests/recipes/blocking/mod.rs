//! A download with reqwest's blocking client.

use body_limit::BodyTooLarge;
use http::{Method, StatusCode};

use crate::responses::{chunked, sized};
use crate::support::net::{serve_axum, serve_stalled};

include!("recipe.rs");

#[test]
fn it_is_the_one_in_the_manual() {
    assert!(include_str!("../../../docs/clients.md").contains(include_str!("recipe.rs")));
}

#[tokio::test]
async fn only_a_body_that_is_there_is_refused() {
    let unchanged = || async { (StatusCode::NOT_MODIFIED, [("content-length", "10")]) };
    let app = axum::Router::new()
        .route("/unchanged", axum::routing::get(unchanged))
        .fallback("0123456789");
    let address = serve_axum(app).await;
    let checks = move || {
        let builder = reqwest::blocking::Client::builder;
        for client in [builder(), builder().http2_prior_knowledge()] {
            let client = client.build().unwrap();
            let read = |method, path, limit| {
                let request = client.request(method, format!("http://{address}/{path}"));
                fetch(request, Limit::bytes(limit))
            };
            assert_eq!(read(Method::GET, "", 10).unwrap(), b"0123456789");
            let error = read(Method::GET, "", 9).unwrap_err();
            assert_eq!(BodyTooLarge::find(&*error).unwrap().declared(), Some(10));
            assert_eq!(read(Method::HEAD, "", 9).unwrap(), b"");
            assert_eq!(read(Method::GET, "unchanged", 9).unwrap(), b"");
        }
    };
    tokio::task::spawn_blocking(checks).await.unwrap();
}

async fn get(url: String, timeout_ms: u64) -> Result<Vec<u8>, BoxError> {
    let timeout = std::time::Duration::from_millis(timeout_ms);
    let request = move || reqwest::blocking::Client::new().get(url).timeout(timeout);
    let fetching = tokio::task::spawn_blocking(move || fetch(request(), Limit::bytes(9)));
    fetching.await.unwrap()
}

#[tokio::test]
async fn a_content_length_over_the_limit_fails_without_the_body() {
    let url = serve_stalled("HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n").await;
    let error = get(url, 30_000).await.unwrap_err();
    assert_eq!(BodyTooLarge::find(&*error).unwrap().declared(), Some(9999));
}

#[tokio::test]
async fn an_oversized_or_truncated_body_is_an_error() {
    let error = get(chunked(b"0123456789", true).await, 30_000)
        .await
        .unwrap_err();
    assert!(BodyTooLarge::find(&*error).is_some());
    for url in [sized(b"abc", 9).await, chunked(b"abc", false).await] {
        let error = get(url, 30_000).await.unwrap_err();
        assert!(BodyTooLarge::find(&*error).is_none());
    }
}

#[tokio::test]
async fn the_requests_timeout_ends_a_download_that_trickles() {
    let byte = |_| async {
        tokio::time::sleep(std::time::Duration::from_millis(100)).await;
        std::io::Result::Ok("x")
    };
    let bytes = move || futures_util::StreamExt::then(futures_util::stream::iter(0..9), byte);
    let app =
        axum::Router::new().fallback(move || async move { axum::body::Body::from_stream(bytes()) });
    let url = format!("http://{}", serve_axum(app).await);
    let error = get(url, 400).await.unwrap_err();
    assert!(format!("{error:?}").contains("TimedOut"), "{error:?}");
}
