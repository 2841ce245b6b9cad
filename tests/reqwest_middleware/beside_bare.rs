//! Seeded responses, sent to a retrying client with and without the middleware.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, stream};
use reqwest::Method;
use reqwest_retry::{RetryTransientMiddleware, policies::ExponentialBackoff};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::support::compress::Format;
use super::support::net::{accept, read_head};
use super::*;

const LIMIT: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Framing {
    Sized,
    Chunked,
    UntilClose,
    Http2 { is_sized: bool },
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fate {
    Whole,
    Oversized,
    Truncated,
    Stalled,
}

/// The first response to a request. Any later one is an empty 200.
#[derive(Clone, Debug)]
struct Case {
    method: Method,
    status: u16,
    framing: Framing,
    coding: &'static str,
    fate: Fate,
    is_streaming: bool,
    decodes: bool,
}

/// The status that `send` returned, the body if it could be read, and the requests that the server saw.
#[derive(Debug)]
struct Outcome {
    status: Option<u16>,
    body: Option<Bytes>,
    requests: usize,
}

impl Case {
    fn new(seed: u64) -> Self {
        use Framing::*;
        let mut rng = fastrand::Rng::with_seed(seed);
        let methods = ["GET", "GET", "HEAD", "PUT", "DELETE", "POST", "PATCH"];
        let http2 = Http2 {
            is_sized: rng.bool(),
        };
        let fates = [Fate::Whole, Fate::Oversized, Fate::Truncated, Fate::Stalled];
        let mut case = Self {
            method: rng.choice(methods).unwrap().parse().unwrap(),
            status: rng
                .choice([200, 200, 201, 204, 302, 304, 404, 408, 429, 500, 503])
                .unwrap(),
            framing: rng.choice([Sized, Chunked, UntilClose, http2]).unwrap(),
            coding: rng.choice(["identity", "gzip", "br"]).unwrap(),
            fate: rng.choice(fates).unwrap(),
            is_streaming: rng.bool(),
            decodes: rng.bool(),
        };
        // No client can tell this from a shorter body.
        if (case.framing, case.fate) == (UntilClose, Fate::Truncated) {
            case.framing = Sized;
        }
        case
    }

    fn has_body(&self) -> bool {
        self.method != Method::HEAD && !matches!(self.status, 204 | 304)
    }

    fn is_cut(&self) -> bool {
        self.has_body() && matches!(self.fate, Fate::Truncated | Fate::Stalled)
    }

    /// The body before and after compression. An oversized one is over the limit in both forms.
    fn page(&self) -> (Vec<u8>, Vec<u8>) {
        let len = if self.fate == Fate::Oversized {
            LIMIT + 1
        } else {
            30
        };
        let page = super::support::pattern(len);
        match self.coding {
            "gzip" => (page.clone(), Format::Gzip.compress(&page)),
            _ => (page.clone(), page),
        }
    }

    fn sent(&self) -> Vec<u8> {
        let mut body = self.page().1;
        body.truncate(if self.is_cut() { 15 } else { body.len() });
        body
    }

    async fn respond_on_http1(
        &self,
        mut socket: TcpStream,
        count: &AtomicUsize,
    ) -> std::io::Result<()> {
        read_head(&mut socket).await;
        if count.fetch_add(1, Relaxed) > 0 {
            return socket
                .write_all(format!("{OK}Content-Length: 0\r\n\r\n").as_bytes())
                .await;
        }
        let mut body = self.sent();
        let framing = match self.framing {
            Framing::Sized => format!("Content-Length: {}\r\n", self.page().1.len()),
            Framing::Chunked => {
                let end = if self.is_cut() { "" } else { "\r\n0\r\n\r\n" };
                body = [
                    format!("{:x}\r\n", body.len()).as_bytes(),
                    &body,
                    end.as_bytes(),
                ]
                .concat();
                "Transfer-Encoding: chunked\r\n".to_owned()
            }
            _ => String::new(),
        };
        let (status, coding) = (self.status, self.coding);
        let head = format!(
            "HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Encoding: {coding}\r\n{framing}\r\n"
        );
        let body = if self.has_body() { &body[..] } else { &[] };
        socket.write_all(&[head.as_bytes(), body].concat()).await?;
        match self.fate {
            Fate::Stalled => socket.read_u8().await.map(drop),
            _ => socket.shutdown().await,
        }
    }

    async fn respond_on_http2(
        &self,
        socket: TcpStream,
        count: &AtomicUsize,
    ) -> Result<(), h2::Error> {
        let mut connection = h2::server::handshake(socket).await?;
        let mut open = Vec::new();
        while let Some((_, mut respond)) = connection.accept().await.transpose()? {
            if count.fetch_add(1, Relaxed) > 0 {
                respond.send_response(http::Response::new(()), true)?;
                continue;
            }
            let mut head = http::Response::builder().status(self.status);
            if self.framing == (Framing::Http2 { is_sized: true }) && self.status != 204 {
                head = head.header("content-length", self.page().1.len());
            }
            let head = head.header("content-encoding", self.coding).body(());
            let mut stream = respond.send_response(head.unwrap(), !self.has_body())?;
            if self.has_body() {
                stream.send_data(self.sent().into(), !self.is_cut())?;
            }
            if self.is_cut() && self.fate == Fate::Truncated {
                // A reset discards what has not been written yet, so it has to wait.
                tokio::spawn(async move {
                    tokio::time::sleep(Duration::from_millis(200)).await;
                    stream.send_reset(h2::Reason::INTERNAL_ERROR);
                });
            } else {
                open.push(stream);
            }
        }
        Ok(())
    }

    async fn run(&self, is_limited: bool) -> Outcome {
        let is_http2 = matches!(self.framing, Framing::Http2 { .. });
        let count = Arc::new(AtomicUsize::new(0));
        let shared = (self.clone(), count.clone());
        let address = accept(move |socket| {
            let (case, count) = shared.clone();
            async move {
                match is_http2 {
                    true => case.respond_on_http2(socket, &count).await.is_ok(),
                    false => case.respond_on_http1(socket, &count).await.is_ok(),
                }
            }
        });
        let mut inner = reqwest::Client::builder()
            .no_gzip()
            .read_timeout(Duration::from_secs(2));
        if is_http2 {
            inner = inner.http2_prior_knowledge();
        }
        let policy = ExponentialBackoff::builder().retry_bounds(Duration::ZERO, Duration::ZERO);
        let retry = RetryTransientMiddleware::new_with_policy(policy.build_with_max_retries(3));
        let mut client = ClientBuilder::new(inner.build().unwrap()).with(retry);
        if is_limited {
            let mode = usize::from(self.is_streaming) + 2 * usize::from(self.decodes);
            client = client.with(every_mode(LIMIT as u64)[mode].clone());
        }
        let request = client
            .build()
            .request(self.method.clone(), format!("http://{}", address.await));
        let (status, body) = match request.send().await {
            Ok(response) => (
                Some(response.status().as_u16()),
                response.bytes().await.ok(),
            ),
            Err(_) => (None, None),
        };
        Outcome {
            status,
            body,
            requests: count.load(Relaxed),
        }
    }

    /// Compares the two clients, and returns which of the rustdoc's exceptions applied, if any.
    async fn check(self) -> Option<&'static str> {
        let (bare, ours) = tokio::join!(self.run(false), self.run(true));
        let context = format!("{self:?}\n{bare:?}\n{ours:?}");
        assert!(bare.status.is_some(), "{context}");

        let is_unaccepted = self.decodes && self.coding == "br";
        let is_sized = matches!(
            self.framing,
            Framing::Sized | Framing::Http2 { is_sized: true }
        );
        let is_oversized = self.fate == Fate::Oversized;
        let fails_in_send = match self.fate {
            _ if !self.has_body() || self.status >= 300 => None,
            _ if is_unaccepted || (is_oversized && (is_sized || !self.is_streaming)) => {
                Some("limit")
            }
            _ if self.is_streaming || !self.method.is_idempotent() => None,
            Fate::Truncated => Some("truncated"),
            Fate::Stalled => Some("timeout"),
            Fate::Whole | Fate::Oversized => None,
        };
        let expected = match fails_in_send {
            None => (bare.status, bare.requests),
            Some("timeout") => (Some(200), 2),
            Some(_) => (None, 1),
        };
        assert_eq!((ours.status, ours.requests), expected, "{context}");

        let body = match self.page() {
            _ if ours.requests > 1 || !self.has_body() => Some(Vec::new()),
            _ if self.fate != Fate::Whole || is_unaccepted => None,
            (page, sent) => Some(if self.decodes { page } else { sent }),
        };
        assert_eq!(ours.body, body.map(Bytes::from), "{context}");
        fails_in_send
    }
}

#[tokio::test]
async fn the_status_and_the_number_of_requests_differ_only_as_the_rustdoc_says() {
    let checks = stream::iter(0..600).map(|seed| Case::new(seed).check());
    let exceptions: Vec<_> = checks.buffer_unordered(40).collect().await;
    for kind in [None, Some("limit"), Some("truncated"), Some("timeout")] {
        assert!(exceptions.contains(&kind), "no seed gave {kind:?}");
    }
}
