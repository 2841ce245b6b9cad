//! A proxy that limits uploads and responses.

use std::net::SocketAddr;

use hyper_util::rt::TokioExecutor;
use tokio::io::AsyncWriteExt;

use crate::support::net::{VERSIONS, listen, read_head, send, serve_axum, upload};

include!("recipe.rs");

async fn start(upstream: &str, is_http2: bool) -> SocketAddr {
    let mut client = Client::builder(TokioExecutor::new());
    let client = client.http2_only(is_http2).build_http();
    serve_axum(proxy(client, upstream.to_owned(), Limit::bytes(1000))).await
}

#[test]
fn it_is_the_one_in_the_manual() {
    assert!(include_str!("../../../docs/recipes.md").contains(include_str!("recipe.rs")));
}

#[tokio::test]
async fn a_large_upload_is_a_413_over_any_protocol() {
    let count = |body: String| async move { body.len().to_string() };
    let upstream = serve_axum(Router::new().fallback(count)).await;
    for is_http2 in [false, true] {
        let address = start(&upstream.to_string(), is_http2).await;
        for version in VERSIONS {
            for declared in [false, true] {
                let post = |len| send(address, version, upload("/", len, declared));
                assert_eq!(post(1000).await.body(), "1000");
                assert_eq!(post(1001).await.status(), 413);
            }
        }
    }
}

#[tokio::test]
async fn a_large_response_never_looks_whole() {
    for (framing, len, outcome) in [
        ("", 1000, Some(200)),
        ("", 1800, None),
        ("content-length: 1800\r\n", 1800, Some(502)),
    ] {
        let answer = format!("HTTP/1.0 200 OK\r\n{framing}\r\n{}", "x".repeat(600));
        let (listener, upstream) = listen().await;
        let address = start(&upstream.to_string(), false).await;
        let (has_head, go_on) = tokio::sync::oneshot::channel();
        tokio::spawn(async move {
            let (mut socket, _) = listener.accept().await?;
            read_head(&mut socket).await;
            socket.write_all(answer.as_bytes()).await?;
            go_on.await.ok();
            socket.write_all(&vec![b'x'; len - 600]).await
        });
        let response = reqwest::get(format!("http://{address}")).await.unwrap();
        has_head.send(()).unwrap();
        let status = response.status().as_u16();
        assert_eq!(response.bytes().await.ok().map(|_| status), outcome);
    }
}
