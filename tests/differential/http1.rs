//! An HTTP/1 client that puts exactly the scenario's bytes on the wire.

use std::io;
use std::time::Duration;

use futures_util::future::join;
use tokio::io::{AsyncBufRead, AsyncBufReadExt, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::io::{BufReader, DuplexStream};
use tokio::sync::watch;

use crate::observations::{Log, wait};
use crate::scenario::{Exchange, Expect, Kind, Protocol, Scenario};

/// The exchange that the reader is at, and how far it has got in it.
type Progress = (usize, Stage);

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Stage {
    Waiting,
    Continued,
    Answered,
}

pub async fn run(scenario: &Scenario, io: DuplexStream, log: &Log) {
    let (from, mut to) = tokio::io::split(io);
    let (progress, mut watching) = watch::channel((0, Stage::Waiting));
    let write = async {
        for (id, exchange) in scenario.exchanges.iter().enumerate() {
            if !scenario.overlaps || exchange.waits() {
                watching.wait_for(|&(at, _)| at >= id).await.ok()?;
            }
            let sent = send(scenario.protocol, exchange, id, &mut to, &mut watching, log).await;
            log.note(id, |seen, _| {
                (seen.cut_off, seen.has_sent) = (sent.is_err(), true)
            });
            sent.ok().filter(|&sent_all| sent_all)?;
        }
        Some(())
    };
    let read = async move {
        let mut from = BufReader::new(from);
        for (id, exchange) in scenario.exchanges.iter().enumerate() {
            receive(exchange, id, &mut from, &progress, log).await?;
            log.note(id, |seen, _| seen.said.response.ended = true);
            progress.send_replace((id + 1, Stage::Waiting));
        }
        io::Result::Ok(())
    };
    drop(join(write, read).await);
}

fn head(protocol: Protocol, exchange: &Exchange, id: usize) -> String {
    let start = match (exchange.kind, protocol) {
        (Kind::Connect, _) => "CONNECT x:1 HTTP/1.1",
        (_, Protocol::Http10) => "POST / HTTP/1.0\r\nconnection: keep-alive",
        (Kind::Post, _) => "POST / HTTP/1.1",
        _ => "POST / HTTP/1.1\r\nconnection: upgrade\r\nupgrade: echo",
    };
    let framing = match exchange.declared {
        true => format!("content-length: {}", exchange.body().len()),
        false => "transfer-encoding: chunked".to_owned(),
    };
    let expect = match exchange.expect {
        Expect::No => "",
        _ => "expect: 100-continue\r\n",
    };
    let content_type = exchange.content_type();
    format!(
        "{start}\r\nhost: x\r\nx-id: {id}\r\nte: trailers\r\ncontent-type: {content_type}\r\n\
         {framing}\r\n{expect}\r\n"
    )
}

/// Says whether it sent the body. What no pause divides is written at once.
async fn send(
    protocol: Protocol,
    exchange: &Exchange,
    id: usize,
    to: &mut (impl AsyncWrite + Unpin),
    progress: &mut watch::Receiver<Progress>,
    log: &Log,
) -> io::Result<bool> {
    let (mut wire, body) = (head(protocol, exchange, id).into_bytes(), exchange.body());
    if exchange.is_tunnel() {
        to.write_all(&wire).await?;
        drop(progress.wait_for(|&at| at >= (id, Stage::Answered)).await);
        return to.write_all(&body).await.map(|()| true);
    }
    if exchange.waits() {
        to.write_all(&std::mem::take(&mut wire)).await?;
        let told = progress.wait_for(|&at| at > (id, Stage::Waiting));
        let told = tokio::time::timeout(Duration::from_secs(1), told).await;
        let is_answered = matches!(told, Ok(Ok(at)) if *at > (id, Stage::Continued));
        if exchange.expect == Expect::WaitsAsGoDoes {
            if log.note(id, |seen, _| {
                seen.says_close && seen.times.continued.is_none()
            }) {
                return Ok(false);
            }
        } else if is_answered && exchange.status >= 300 {
            return to.shutdown().await.map(|()| false);
        }
    }
    let pieces = body.chunks(exchange.piece).map(Some).chain([None]);
    for (count, piece) in pieces.enumerate() {
        if count == exchange.pause.1 && exchange.pause.0 > 0 {
            let before = std::mem::take(&mut wire);
            join(to.write_all(&before), wait(exchange.pause.0))
                .await
                .0?;
        }
        match (piece, exchange.declared) {
            (piece, true) => wire.extend(piece.unwrap_or_default()),
            (Some(piece), false) => {
                wire.extend([format!("{:x}\r\n", piece.len()).as_bytes(), piece, b"\r\n"].concat());
            }
            (None, false) if exchange.trailers => wire.extend(b"0\r\nx-sum: 1\r\n\r\n"),
            (None, false) => wire.extend(b"0\r\n\r\n"),
        }
    }
    to.write_all(&wire).await.map(|()| true)
}

async fn receive(
    exchange: &Exchange,
    id: usize,
    from: &mut (impl AsyncBufRead + Unpin),
    progress: &watch::Sender<Progress>,
    log: &Log,
) -> io::Result<()> {
    let mut head = block(from).await?;
    if head[0].contains(" 100 ") {
        log.note(id, |seen, now| seen.times.continued = Some(now));
        progress.send_replace((id, Stage::Continued));
        head = block(from).await?;
    }
    let length = head
        .iter()
        .find_map(|it| it.strip_prefix("content-length: ")?.parse().ok());
    log.answered(id, head[0][9..12].parse().unwrap(), head);
    progress.send_replace((id, Stage::Answered));
    if let Some(len) = exchange.is_tunnel().then_some(exchange.len).or(length) {
        return data(from, len, id, log).await;
    }
    loop {
        let len = usize::from_str_radix(&line(from).await?, 16).unwrap();
        if len == 0 {
            let trailers = block(from).await?;
            log.note(id, |seen, _| seen.said.response.trailers = trailers);
            return Ok(());
        }
        data(from, len, id, log).await?;
        line(from).await?;
    }
}

async fn data(
    from: &mut (impl AsyncBufRead + Unpin),
    mut len: usize,
    id: usize,
    log: &Log,
) -> io::Result<()> {
    while len > 0 {
        let mut piece = vec![0; len.min(8192)];
        match from.read(&mut piece).await? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            read => piece.truncate(read),
        }
        log.received(id, &piece);
        len -= piece.len();
    }
    Ok(())
}

/// The lines up to a blank one.
async fn block(from: &mut (impl AsyncBufRead + Unpin)) -> io::Result<Vec<String>> {
    let mut lines = Vec::new();
    loop {
        match line(from).await? {
            line if line.is_empty() => return Ok(lines),
            line => lines.push(line),
        }
    }
}

async fn line(from: &mut (impl AsyncBufRead + Unpin)) -> io::Result<String> {
    let mut line = String::new();
    from.read_line(&mut line).await?;
    let line = line.strip_suffix("\r\n").map(str::to_owned);
    line.ok_or(io::ErrorKind::UnexpectedEof.into())
}
