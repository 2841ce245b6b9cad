//! What hyper's HTTP/1 server does with no layer. hyper does not promise it, but the layer relies on it.

use std::convert::Infallible;
use std::time::Duration;

use axum::{Router, body::Body};
use futures_util::TryStreamExt;
use http_body_util::BodyExt;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::{sleep, timeout};

use crate::support::net::connect_in_memory;

/// Sends each of `packets` once the server has done all that it can, and returns all that the server sent.
async fn exchange(app: Router, packets: &[&str]) -> String {
    let (mut socket, mut received) = (connect_in_memory(app), Vec::new());
    for packet in packets {
        // The server may have closed the connection.
        socket.write_all(packet.as_bytes()).await.ok();
        sleep(Duration::from_secs(1)).await;
    }
    timeout(Duration::from_secs(1), socket.read_to_end(&mut received))
        .await
        .ok();
    String::from_utf8(received).unwrap()
}

#[tokio::test(start_paused = true)]
async fn the_chunks_of_one_read_have_only_their_framing_between_them() {
    let gap = |body: Body| async {
        let chunks: Vec<_> = body.into_data_stream().try_collect().await.unwrap();
        let gap = chunks[1].as_ptr().addr() - chunks[0].as_ptr_range().end.addr();
        Ok::<_, Infallible>(format!("gap {gap}"))
    };
    let request =
        "POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n1\r\nb\r\n0\r\n\r\n";
    let response = exchange(Router::new().fallback(gap), &[request]).await;
    assert!(response.ends_with("gap 5"), "{response}");
}

#[tokio::test(start_paused = true)]
async fn the_100_is_sent_only_for_a_read_before_the_response() {
    let reads_first = Router::new().fallback(|_: String| async {});
    let never_reads = Router::new().fallback(|| async {});
    let reads_later = Router::new().fallback(|body: Body| async {
        tokio::spawn(async {
            sleep(Duration::from_millis(1)).await;
            body.collect().await.is_ok()
        });
    });
    let head = "POST / HTTP/1.1\r\nContent-Length: 1\r\nExpect: 100-continue\r\n\r\n";
    for (app, gets_100) in [
        (reads_first, true),
        (never_reads, false),
        (reads_later, false),
    ] {
        let response = exchange(app, &[head, "a"]).await;
        assert!(response.contains("200 OK"), "{response}");
        assert_eq!(response.contains("100 Continue"), gets_100, "{response}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_dropped_body_keeps_its_connection_only_if_one_more_read_ends_it() {
    let head = "POST / HTTP/1.1\r\nContent-Length: 3\r\n\r\n";
    let next = "GET / HTTP/1.1\r\n\r\n";
    for (with_head, later, responses) in [("abc", "", 2), ("ab", "c", 1)] {
        let packets = [&*[head, with_head].concat(), later, next];
        let received = exchange(Router::new().fallback(|| async {}), &packets).await;
        assert_eq!(received.matches("200 OK").count(), responses, "{received}");
    }
}
