//! Two hyper services: the one in the layer's rustdoc, and the README's, which has `LimitedBody` alone.

use std::net::SocketAddr;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::MIB;
use crate::support::net::{accept, read_head, send, soon, upload};

include!("recipe.rs");

mod alone {
    include!("alone.rs");

    pub async fn start() -> std::net::SocketAddr {
        crate::support::net::accept(serve_connection).await
    }
}

#[test]
fn it_is_the_one_in_the_rustdoc() {
    let docs = crate::support::rustdoc(include_str!("../../../src/server/layer.rs"));
    assert!(docs.contains(include_str!("recipe.rs")));
}

async fn start() -> SocketAddr {
    accept(serve).await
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

#[tokio::test]
async fn a_malformed_chunk_gets_a_400() {
    for address in [start().await, alone::start().await] {
        let mut socket = TcpStream::connect(address).await.unwrap();
        let head = "POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n";
        let request = format!("{head}3\r\nabc\r\nZZ\r\n");
        socket.write_all(request.as_bytes()).await.unwrap();
        assert!(read_head(&mut socket).await.starts_with("HTTP/1.1 400"));
    }
}

#[test]
fn the_service_without_the_layer_is_the_one_in_the_readme() {
    assert!(include_str!("../../../README.md").contains(include_str!("alone.rs")));
}

#[tokio::test]
async fn the_service_without_the_layer_has_an_exact_limit_and_delivers_its_413() {
    let address = alone::start().await;
    for declared in [true, false] {
        let post = |len| send(address, http::Version::HTTP_11, upload("/", len, declared));
        assert_eq!(post(MIB).await.body(), "received 1048576 bytes\n");
        assert_eq!(post(MIB + 1).await.status(), 413);
    }
    let mut socket = TcpStream::connect(address).await.unwrap();
    let head = b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 50000000\r\n\r\n";
    socket.write_all(head).await.unwrap();
    soon(socket.write_all(&vec![0; 50_000_000])).await.unwrap();
    assert!(read_head(&mut socket).await.starts_with("HTTP/1.1 413"));
}

#[tokio::test]
async fn a_keep_alive_client_gets_a_413_and_then_a_200() {
    for address in [start().await, alone::start().await] {
        let mut socket = TcpStream::connect(address).await.unwrap();
        for (len, status) in [(MIB + 1, "413"), (1, "200")].repeat(3) {
            let head = format!("POST / HTTP/1.1\r\nHost: a\r\nContent-Length: {len}\r\n\r\n");
            let request = [head.into_bytes(), vec![b'x'; len]].concat();
            socket.write_all(&request).await.unwrap();
            let head = read_head(&mut socket).await;
            assert_eq!(head.get(9..12), Some(status));
            // As Python's `http.client` does, reuse the connection unless the response says not to.
            if head.contains("connection: close") {
                socket = TcpStream::connect(address).await.unwrap();
            } else {
                let mut text = [0; "received 1 bytes\n".len()];
                socket.read_exact(&mut text).await.unwrap();
            }
        }
    }
}

#[test]
fn the_full_program_has_the_same_handler() {
    let code = |text: &str| -> String {
        let lines = text.lines().filter(|line| !line.trim().starts_with("//"));
        lines.flat_map(str::split_whitespace).collect()
    };
    let handler = include_str!("alone.rs").split_once("async fn").unwrap().1;
    let program = include_str!("../../../examples/hyper_handler.rs");
    assert!(code(program).contains(&code(handler)));
}
