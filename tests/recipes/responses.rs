//! Loopback servers for the download recipes. Each function returns the server's URL.

use crate::support::net::serve_raw;

/// Sends `body` after a Content-Length of `len`, which truncates it if `len` is larger.
pub async fn sized(body: &[u8], len: usize) -> String {
    let head = format!("HTTP/1.1 200 OK\r\nContent-Length: {len}\r\n\r\n");
    serve_raw([head.as_bytes(), body].concat(), "").await
}

/// Sends `body` as one chunk, and closes with or without the last chunk.
pub async fn chunked(body: &[u8], is_whole: bool) -> String {
    let len = body.len();
    let head = format!("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n{len:x}\r\n");
    let end = if is_whole { "\r\n0\r\n\r\n" } else { "\r\n" };
    serve_raw([head.as_bytes(), body, end.as_bytes()].concat(), "").await
}

pub async fn with_status(status: u16) -> String {
    serve_raw(
        format!("HTTP/1.1 {status} X\r\nContent-Length: 2\r\n\r\nno"),
        "",
    )
    .await
}
