#[path = "../support/mod.rs"]
mod support;

use std::time::Duration;

use http::Version;
use support::net::{listen, read_head, send, upload};
use tokio::io::AsyncWriteExt;

#[tokio::test]
async fn answers_within_the_limit_and_rejects_in_json() {
    let (listener, address) = listen().await;
    tokio::spawn(super::serve(listener, Duration::from_secs(10)));
    for declared in [true, false] {
        let fits = send(address, Version::HTTP_11, upload("/", 65536, declared)).await;
        assert_eq!(fits.body(), "received 65536 bytes\n");

        let over = send(address, Version::HTTP_11, upload("/", 65537, declared)).await;
        assert_eq!(over.status(), 413);
        assert_eq!(over.headers()["content-type"], "application/json");
        let json: serde_json::Value = serde_json::from_str(over.body()).unwrap();
        assert!(json["error"].as_str().unwrap().contains("64 KiB"));
    }
}

#[tokio::test]
async fn hangs_up_on_headers_that_never_end() {
    let (listener, address) = listen().await;
    tokio::spawn(super::serve(listener, Duration::from_millis(50)));
    let mut socket = tokio::net::TcpStream::connect(address).await.unwrap();
    socket
        .write_all(b"POST / HTTP/1.1\r\nHost: x")
        .await
        .unwrap();
    assert_eq!(read_head(&mut socket).await, "");
}

#[tokio::test]
async fn reports_a_malformed_chunk_in_json() {
    let (listener, address) = listen().await;
    tokio::spawn(super::serve(listener, Duration::from_secs(10)));
    let mut socket = tokio::net::TcpStream::connect(address).await.unwrap();
    let request = b"POST / HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\nZZ\r\n";
    socket.write_all(request).await.unwrap();
    let head = read_head(&mut socket).await;
    assert!(head.starts_with("HTTP/1.1 400") && head.contains("application/json"));
}
