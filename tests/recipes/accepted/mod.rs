//! A handler that responds with 202 and reads the body later.

use axum::Router;
use body_limit::axum::protect;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use crate::support::net::{read_head, serve_axum, soon};

include!("recipe.rs");

#[test]
fn it_is_the_one_in_the_manual() {
    assert!(include_str!("../../../docs/early-responses.md").contains(include_str!("recipe.rs")));
}

/// Sends the start of an upload after the 100, and the remainder after the 202, on a connection that stays open.
async fn upload(has_layer: bool, framing: &str, start: &str, rest: &str) -> Result<Vec<u8>, Error> {
    let (sender, mut results) = tokio::sync::mpsc::unbounded_channel();
    let mut app = Router::new().fallback(|body| accept(body, move |it| sender.send(it).unwrap()));
    if has_layer {
        app = app.layer(protect(5));
    }
    let mut socket = TcpStream::connect(serve_axum(app).await).await.unwrap();
    let head = format!("POST / HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\n{framing}\r\n\r\n");
    socket.write_all(head.as_bytes()).await.unwrap();
    assert!(read_head(&mut socket).await.contains(" 100 "));
    socket.write_all(start.as_bytes()).await.unwrap();
    assert!(read_head(&mut socket).await.contains(" 202 "));
    socket.write_all(rest.as_bytes()).await.unwrap();
    soon(results.recv()).await.unwrap()
}

const CHUNKED: &str = "Transfer-Encoding: chunked";

#[tokio::test]
async fn a_client_that_waits_is_asked_for_its_upload_before_the_202() {
    for has_layer in [false, true] {
        let sized = upload(has_layer, "Content-Length: 5", "he", "llo").await;
        assert_eq!(sized.unwrap(), b"hello");
        let chunked = upload(has_layer, CHUNKED, "2\r\nhe\r\n", "3\r\nllo\r\n0\r\n\r\n").await;
        assert_eq!(chunked.unwrap(), b"hello");
    }
}

#[tokio::test]
async fn an_upload_that_fails_after_the_202_is_an_error() {
    for (rest, status) in [("4\r\nllo!\r\n0\r\n\r\n", 413), ("ZZ\r\n", 400)] {
        let result = upload(true, CHUNKED, "2\r\nhe\r\n", rest).await;
        assert_eq!(result.unwrap_err().status(), status);
    }
}
