//! What a graceful shutdown does to an upload that is being drained, with and without `LingerSocket`.
//!
//! The connections are in memory, so that the clock can be paused.

use std::fmt::Debug;
use std::io;
use std::time::Duration;

use axum::Router;
use axum::serve::Listener;
use body_limit::server::{BodyLimitLayer, Linger};
use http::StatusCode;
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep};

use crate::support::net::post;
use crate::support::{KIB, MIB};

/// A listener with one connection.
struct Once(Option<DuplexStream>);

impl Listener for Once {
    type Io = DuplexStream;
    type Addr = ();

    async fn accept(&mut self) -> (DuplexStream, ()) {
        match self.0.take() {
            Some(socket) => (socket, ()),
            None => std::future::pending().await,
        }
    }

    fn local_addr(&self) -> io::Result<()> {
        Ok(())
    }
}

/// Starts a server that begins to shut down after one second. Returns the client's socket, and a
/// task that gives the whole seconds from the start until the shutdown is complete.
fn start(socket_lingers: bool) -> (DuplexStream, JoinHandle<u64>) {
    async fn serve(listener: impl Listener<Addr: Debug>) -> u64 {
        let app = Router::new()
            .fallback(StatusCode::UNAUTHORIZED)
            .layer(BodyLimitLayer::new(MIB as u64));
        let (start, signal) = (Instant::now(), sleep(Duration::from_secs(1)));
        let server = axum::serve(listener, app).with_graceful_shutdown(signal);
        server.await.unwrap();
        start.elapsed().as_secs()
    }
    let (client, server) = duplex(64 * KIB);
    let listener = Once(Some(server));
    let server = match socket_lingers {
        true => tokio::spawn(serve(Linger::new().listener(listener))),
        false => tokio::spawn(serve(listener)),
    };
    (client, server)
}

async fn send_head(client: &mut DuplexStream, len: usize) {
    let head = format!("POST / HTTP/1.1\r\nhost: x\r\ncontent-length: {len}\r\n\r\n");
    client.write_all(head.as_bytes()).await.unwrap();
}

#[tokio::test(start_paused = true)]
async fn after_connection_close_it_ends_the_drain_and_only_the_socket_saves_the_413() {
    for socket_lingers in [false, true] {
        let (mut client, server) = start(socket_lingers);
        send_head(&mut client, 4 * MIB).await;
        client.write_all(&vec![0; 2 * MIB]).await.unwrap();
        assert_eq!(server.await.unwrap(), 1);
        let remainder = client.write_all(&vec![0; 2 * MIB]).await;
        assert_eq!(remainder.is_ok(), socket_lingers);
        if socket_lingers {
            let mut response = String::new();
            client.read_to_string(&mut response).await.unwrap();
            assert!(response.starts_with("HTTP/1.1 413"), "{response}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn an_idle_client_does_not_delay_it() {
    for socket_lingers in [false, true] {
        let (mut client, server) = start(socket_lingers);
        send_head(&mut client, 0).await;
        assert_eq!(server.await.unwrap(), 1);
    }
}

/// The seconds between a client's bytes, and the time at which the layer then stops draining.
const TRICKLES: [(u64, u64); 2] = [(50, 5), (4, 30)];

#[tokio::test(start_paused = true)]
async fn it_waits_for_the_drain_of_an_http1_connection_that_could_be_reused() {
    for socket_lingers in [false, true] {
        for (gap, end) in TRICKLES {
            let (mut client, server) = start(socket_lingers);
            send_head(&mut client, KIB).await;
            tokio::spawn(async move {
                while client.write(b"x").await.is_ok() {
                    sleep(Duration::from_secs(gap)).await;
                }
            });
            assert_eq!(server.await.unwrap(), end);
        }
    }
}

#[tokio::test(start_paused = true)]
async fn it_waits_for_the_drain_of_an_http2_stream() {
    for socket_lingers in [false, true] {
        for (gap, end) in TRICKLES {
            let (client, server) = start(socket_lingers);
            let (mut sender, connection) = h2::client::handshake(client).await.unwrap();
            tokio::spawn(connection);
            let request = post("http://localhost/", ());
            let (response, mut upload) = sender.send_request(request, false).unwrap();
            assert_eq!(response.await.unwrap().status(), 401);
            tokio::spawn(async move {
                while upload.send_data("x".into(), false).is_ok() {
                    sleep(Duration::from_secs(gap)).await;
                }
            });
            assert_eq!(server.await.unwrap(), end);
        }
    }
}
