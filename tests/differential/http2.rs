//! An HTTP/2 client that sees resets and keeps to flow control.

use std::future::poll_fn;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::{join, join_all, select};
use h2::SendStream;
use h2::client::{ResponseFuture, SendRequest};
use http::{HeaderMap, Request};
use tokio::io::DuplexStream;
use tokio::sync::Semaphore;

use crate::observations::{Log, lines, wait};
use crate::scenario::{Exchange, Expect, Kind, Scenario};

pub async fn run(scenario: &Scenario, io: DuplexStream, log: &Log) {
    let (client, connection) = h2::client::handshake(io).await.unwrap();
    let exchanges = scenario.exchanges.iter().enumerate();
    let turns = Semaphore::new(if scenario.overlaps { 100 } else { 1 });
    let calls = exchanges.map(|(id, exchange)| call(client.clone(), &turns, exchange, id, log));
    select(join_all(calls), connection).await;
}

async fn call(
    client: SendRequest<Bytes>,
    turns: &Semaphore,
    exchange: &Exchange,
    id: usize,
    log: &Log,
) {
    let turn = turns.acquire().await;
    let mut request = match exchange.kind {
        Kind::Connect => Request::connect("x:1"),
        _ if exchange.declared => {
            Request::post("http://x/").header("content-length", exchange.body().len())
        }
        _ => Request::post("http://x/"),
    };
    if exchange.expect != Expect::No {
        request = request.header("expect", "100-continue");
    }
    let request = request
        .header("x-id", id)
        .header("content-type", exchange.content_type());
    let mut client = client.ready().await.unwrap();
    let (response, stream) = client
        .send_request(request.body(()).unwrap(), false)
        .unwrap();
    let send = async {
        let cut_off = send(exchange, stream).await.is_none();
        log.note(id, |seen, _| {
            (seen.cut_off, seen.has_sent) = (cut_off, true)
        });
    };
    join(send, receive(response, id, log).map(|_| drop(turn))).await;
}

async fn send(exchange: &Exchange, mut stream: SendStream<Bytes>) -> Option<()> {
    let body = exchange.body();
    let pieces = body.chunks(exchange.piece).chain([&[][..]]);
    for (count, piece) in pieces.enumerate() {
        if count == exchange.pause.1 {
            wait(exchange.pause.0).await;
        }
        let mut piece = Bytes::copy_from_slice(piece);
        while !piece.is_empty() {
            stream.reserve_capacity(piece.len().min(16_384));
            while stream.capacity() == 0 {
                poll_fn(|cx| stream.poll_capacity(cx)).await?.ok()?;
            }
            let len = stream.capacity().min(piece.len());
            stream.send_data(piece.split_to(len), false).ok()?;
        }
    }
    match exchange.trailers {
        true => stream.send_trailers(HeaderMap::from_iter([("x-sum".parse().unwrap(), 1.into())])),
        false => stream.send_data(Bytes::new(), true),
    }
    .ok()
}

async fn receive(response: ResponseFuture, id: usize, log: &Log) -> Option<()> {
    let (head, mut body) = response.await.ok()?.into_parts();
    log.answered(id, head.status.as_u16(), lines(&head.headers));
    while !body.is_end_stream() {
        let Some(data) = body.data().await else { break };
        let data = data.ok()?;
        body.flow_control().release_capacity(data.len()).ok()?;
        log.received(id, &data);
    }
    // A reset that follows the end of a response only stops the upload.
    let trailers = body
        .trailers()
        .await
        .unwrap_or_default()
        .unwrap_or_default();
    log.note(id, |seen, _| {
        seen.said.response.trailers = lines(&trailers);
        seen.said.response.ended = true;
    });
    Some(())
}
