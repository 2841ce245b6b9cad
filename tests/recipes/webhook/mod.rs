//! A webhook that checks a signature and then decompresses.

use std::hash::{DefaultHasher, Hasher};
use std::net::SocketAddr;

use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::sync::mpsc::{UnboundedReceiver, unbounded_channel};

use crate::support::MIB;
use crate::support::compress::Format;
use crate::support::net::{listen, post, read_head, send, soon, with_header};
use crate::support::script::Frames;

include!("recipe.rs");

#[test]
fn it_is_the_one_in_the_manual() {
    assert!(include_str!("../../../docs/recipes.md").contains(include_str!("recipe.rs")));
}

/// Stands in for an HMAC.
fn sign(body: &[u8]) -> String {
    let mut hasher = DefaultHasher::new();
    hasher.write(body);
    hasher.finish().to_string()
}

/// The server, and the events that it has delivered.
async fn start() -> (SocketAddr, UnboundedReceiver<Bytes>) {
    let ((listener, address), (sender, events)) = (listen().await, unbounded_channel());
    let is_signed = |headers: &HeaderMap, body: &[u8]| {
        headers.get("signature").is_some_and(|it| *it == sign(body))
    };
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            let sender = sender.clone();
            tokio::spawn(serve_webhook(socket, is_signed, move |event| {
                sender.send(event).unwrap()
            }));
        }
    });
    (address, events)
}

async fn status(address: SocketAddr, coding: &str, body: &[u8], signature: &str) -> u16 {
    let request = post("/", Frames::new(body.to_vec(), 9000));
    let request = with_header(
        with_header(request, "content-encoding", coding),
        "signature",
        signature,
    );
    let response = send(address, http::Version::HTTP_11, request).await;
    assert!(!response.body().is_empty());
    response.status().as_u16()
}

#[tokio::test]
async fn a_signed_event_of_exactly_either_limit_is_delivered() {
    let (address, mut events) = start().await;
    let (plain, large) = (vec![7; MIB], vec![7; 8 * MIB]);
    for (coding, body, event) in [
        ("identity", &plain, &plain),
        ("gzip", &Format::Gzip.compress(&large), &large),
    ] {
        assert_eq!(status(address, coding, body, &sign(body)).await, 200);
        assert!(events.try_recv().unwrap() == event);
    }
}

#[tokio::test]
async fn every_failure_gets_a_response_and_delivers_nothing() {
    let (address, mut events) = start().await;
    let (hello, bomb) = (
        Format::Gzip.compress(b"hello"),
        Format::Gzip.compress(&vec![0; 8 * MIB + 1]),
    );
    for (coding, body, expected) in [
        ("identity", &vec![0; MIB + 1][..], 413),
        ("gzip", &bomb, 413),
        ("gzip", &hello[..hello.len() - 1], 400),
        ("gzip", b"hello", 400),
        ("br", b"hello", 415),
    ] {
        assert_eq!(status(address, coding, body, &sign(body)).await, expected);
    }
    // The signature covers the bytes as sent, and is checked before they are decompressed.
    assert_eq!(status(address, "gzip", &hello, &sign(b"hello")).await, 401);
    assert_eq!(status(address, "gzip", &bomb, "").await, 401);

    let large = format!(
        "Content-Length: {}\r\n\r\n{}",
        20 * MIB,
        "x".repeat(20 * MIB)
    );
    for (rest, expected) in [
        ("\r\n", " 401 "),
        (
            "Transfer-Encoding: chunked\r\n\r\n3\r\nabc\r\nZZ\r\n",
            " 400 ",
        ),
        (&large, " 413 "),
    ] {
        let mut socket = TcpStream::connect(address).await.unwrap();
        let request = format!("POST / HTTP/1.1\r\nHost: a\r\n{rest}");
        soon(socket.write_all(request.as_bytes())).await.unwrap();
        assert!(
            read_head(&mut socket).await.contains(expected),
            "{expected}"
        );
    }
    assert!(events.try_recv().is_err());
}

#[tokio::test]
async fn a_sender_that_half_closes_is_served() {
    let (address, mut events) = start().await;
    let signature = sign(b"hello");
    let request = format!(
        "POST / HTTP/1.1\r\nHost: a\r\nSignature: {signature}\r\nContent-Length: 5\r\n\r\nhello"
    );
    for _ in 0..20 {
        let mut socket = TcpStream::connect(address).await.unwrap();
        socket.write_all(request.as_bytes()).await.unwrap();
        socket.shutdown().await.unwrap();
        assert!(read_head(&mut socket).await.contains(" 200 "));
        assert_eq!(events.try_recv().unwrap(), "hello");
    }
}
