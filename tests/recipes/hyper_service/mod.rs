//! The README's hyper service.
#![allow(dead_code, reason = "the program's `main` listens on a fixed port")]

use std::net::SocketAddr;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::MIB;
use crate::support::net::{listen, read_head, send, soon, upload};

include!("recipe.rs");

#[test]
fn it_is_the_one_in_the_readme() {
    assert!(include_str!("../../../README.md").contains(include_str!("recipe.rs")));
}

async fn start() -> SocketAddr {
    let (listener, address) = listen().await;
    tokio::spawn(serve(listener));
    address
}

#[tokio::test]
async fn the_limit_is_exact() {
    let address = start().await;
    for declared in [true, false] {
        let post = |len| send(address, http::Version::HTTP_11, upload("/", len, declared));
        assert_eq!(post(MIB).await.body(), "received 1048576 bytes\n");
        assert_eq!(post(MIB + 1).await.status(), 413);
    }
}

#[tokio::test]
async fn a_client_that_sends_50_mb_before_it_reads_gets_the_413() {
    let (address, body) = (start().await, vec![b'x'; 50_000_000]);
    let chunked = format!("Transfer-Encoding: chunked\r\n\r\n{:x}", body.len());
    for framing in ["Content-Length: 50000000\r\n", &chunked] {
        let mut socket = TcpStream::connect(address).await.unwrap();
        let head = format!("POST / HTTP/1.1\r\nHost: a\r\n{framing}\r\n");
        socket.write_all(head.as_bytes()).await.unwrap();
        soon(socket.write_all(&body)).await.unwrap();
        assert!(read_head(&mut socket).await.starts_with("HTTP/1.1 413"));
    }
}

#[tokio::test]
async fn a_truncated_upload_gets_no_200() {
    let mut socket = TcpStream::connect(start().await).await.unwrap();
    let request = b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nabc";
    socket.write_all(request).await.unwrap();
    socket.shutdown().await.unwrap();
    let mut response = String::new();
    soon(socket.read_to_string(&mut response)).await.unwrap();
    assert!(!response.contains("200"), "{response}");
}
