//! The manual's recipe for a server that hangs up on slow headers.

use std::net::SocketAddr;

use axum::body::Bytes;
use axum::routing::post;
use http::Version;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::support::net::{listen, send, upload};

include!("recipe.rs");

async fn start() -> SocketAddr {
    let (listener, address) = listen().await;
    let echo = post(|peer: ConnectInfo<SocketAddr>, body: Bytes| async move {
        format!("{} from {}", body.len(), peer.ip())
    });
    tokio::spawn(serve(listener, Router::new().route("/", echo)));
    address
}

#[test]
fn it_is_the_one_in_the_manual() {
    assert!(include_str!("../../../docs/recipes.md").contains(include_str!("recipe.rs")));
}

#[tokio::test]
async fn it_serves_both_protocols_and_tells_the_peer() {
    let address = start().await;
    for version in [Version::HTTP_11, Version::HTTP_2] {
        let response = send(address, version, upload("/", 5, true)).await;
        assert_eq!(response.body(), "5 from 127.0.0.1");
    }
}

#[tokio::test(start_paused = true)]
async fn it_closes_a_connection_that_never_finishes_a_head() {
    let preface = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";
    let settings = [0, 0, 0, 4, 0, 0, 0, 0, 0];
    // `:method: POST`, without END_HEADERS.
    let headers = [0, 0, 1, 1, 0, 0, 0, 0, 1, 0x83];
    let address = start().await;
    for (sent, least) in [
        (&b""[..], 59),
        (b"POST / HTTP/1.1\r\nHost: x", 59),
        (b"GET / HTTP/1.1\r\nHost: x\r\n\r\nPOST /", 59),
        // To hyper-util this is a whole HTTP/1 head, and a bad one.
        (&preface[..20], 0),
        (preface, 59),
        (&[&preface[..], &settings, &headers].concat(), 59),
    ] {
        let mut socket = TcpStream::connect(address).await.unwrap();
        socket.write_all(sent).await.unwrap();
        let mut answer = Vec::new();
        let closed = socket.read_to_end(&mut answer);
        tokio::pin!(closed);
        // The paused clock jumps to the next timer without waiting for a socket, so it goes in steps.
        let mut seconds = 0;
        while tokio::time::timeout(Duration::from_secs(1), &mut closed)
            .await
            .is_err()
        {
            seconds += 1;
            assert!(seconds < 120, "still open after {}", sent.escape_ascii());
        }
        assert!(
            seconds >= least,
            "{seconds} s after {}",
            sent.escape_ascii()
        );
    }
}
