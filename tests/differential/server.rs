//! The handlers, with or without layers around them.

use axum::Router;
use axum::body::Body;
use axum::extract::{FromRequest, Multipart, Request};
use axum::response::{IntoResponse, Response};
use body_limit::Limit;
use body_limit::axum::protect;
use body_limit::server::{BodyLimitLayer, Budget};
use http::StatusCode;
use http_body::Body as _;
use http_body_util::BodyExt;
use hyper_util::rt::TokioIo;

use crate::observations::{Log, Message, lines, wait};
use crate::scenario::{Exchange, Kind, Reads, Stack};

pub fn app(exchanges: Vec<Exchange>, stack: Option<Stack>, log: Log) -> Router {
    let app = Router::new().fallback(move |request: Request| {
        let id: usize = request.headers()["x-id"].to_str().unwrap().parse().unwrap();
        handle(exchanges[id], id, log, request)
    });
    let limit = Limit::mib(2);
    match stack {
        None => app,
        Some(Stack::Protect) => app.layer(protect(limit)),
        Some(Stack::New) => app.layer(BodyLimitLayer::new(limit)),
        Some(Stack::Nested) => app.layer(BodyLimitLayer::new(limit)).layer(protect(1)),
        Some(Stack::Budget) => app.layer(protect(limit).budget(Budget::new(Limit::mib(8)))),
    }
}

/// Notes that a handler was dropped before it had answered.
struct Running(Option<(Log, usize)>);

impl Drop for Running {
    fn drop(&mut self) {
        if let Some((log, id)) = &self.0 {
            log.note(*id, |seen, now| seen.cancelled_at = Some(now));
        }
    }
}

async fn handle(exchange: Exchange, id: usize, log: Log, mut request: Request) -> Response {
    let mut running = Running(Some((log.clone(), id)));
    let hint = request.body().size_hint();
    log.note(id, |seen, now| {
        seen.times.called = Some(now);
        seen.said.size_hint = Some((hint.lower(), hint.upper()));
    });
    if exchange.is_tunnel() {
        tokio::spawn(echo_tunnel(hyper::upgrade::on(&mut request)));
    }
    wait(exchange.before).await;
    let mut body = Body::from("done");
    match exchange.reads {
        Reads::All => read(request.into_body(), usize::MAX, id, log).await,
        Reads::First(len) => read(request.into_body(), len, id, log).await,
        Reads::Nothing => drop(request),
        Reads::AfterAnswering => drop(tokio::spawn(async move {
            wait(exchange.after + 53).await;
            read(request.into_body(), usize::MAX, id, log).await;
        })),
        Reads::Echo => body = request.into_body(),
        Reads::Form => parse(request, id, log).await,
    }
    wait(exchange.after).await;
    running.0 = None;
    let status = StatusCode::from_u16(exchange.status).unwrap();
    match exchange.kind {
        Kind::Upgrade => (status, [("connection", "upgrade"), ("upgrade", "echo")]).into_response(),
        Kind::Connect => status.into_response(),
        _ => (status, [("trailer", "x-sum")], body).into_response(),
    }
}

/// Keeps the frames until it has `len` bytes, as a collector does.
async fn read(mut body: Body, len: usize, id: usize, log: Log) {
    let (mut kept, mut message) = (Vec::new(), Message::default());
    while message.data.len() < len && !message.ended {
        match body.frame().await {
            Some(Ok(frame)) => {
                message
                    .data
                    .extend(frame.data_ref().map_or(&[][..], |data| data));
                message
                    .trailers
                    .extend(frame.trailers_ref().into_iter().flat_map(lines));
                kept.push(frame);
            }
            Some(Err(_)) => return,
            None => message.ended = true,
        }
    }
    message.data.truncate(len);
    log.note(id, |seen, now| {
        seen.said.request = message;
        seen.times.read = Some(now);
    });
}

async fn parse(request: Request, id: usize, log: Log) {
    let mut form = Multipart::from_request(request, &()).await.unwrap();
    while let Ok(Some(part)) = form.next_field().await {
        let data = part.bytes().await.unwrap_or_default();
        log.note(id, |seen, _| seen.said.request.data.extend(data));
    }
    log.note(id, |seen, now| seen.times.read = Some(now));
}

async fn echo_tunnel(upgrade: hyper::upgrade::OnUpgrade) -> Option<()> {
    let (mut from, mut to) = tokio::io::split(TokioIo::new(upgrade.await.ok()?));
    tokio::io::copy(&mut from, &mut to).await.ok()?;
    tokio::io::AsyncWriteExt::shutdown(&mut to).await.ok()
}
