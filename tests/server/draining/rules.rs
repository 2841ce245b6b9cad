//! Every way in which an HTTP/1 upload can be left unread, each with and without the layer.

use std::convert::Infallible;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::extract::Request;
use axum::middleware::map_response;
use body_limit::Limit;
use body_limit::server::BodyLimitLayer;
use bytes::Bytes;
use futures_util::future::join;
use futures_util::{FutureExt, StreamExt, stream};
use http::StatusCode;
use http_body_util::BodyExt;
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};
use tokio::time::{sleep, timeout};
use tower::ServiceExt;

use crate::support::harness::{call, fed};
use crate::support::net::post;
use crate::support::{KIB, MIB};

/// If the head of this is taken for the skipped body of a smallest upload, its own body is a request.
const NEXT: &str = "POST /next HTTP/1.1\r\nhost: x\r\ncontent-length: 32\r\n\r\n";
const INNER: &str = "GET /inner HTTP/1.1\r\nhost: x\r\n\r\n";

#[derive(Clone, Copy, Debug)]
struct Case {
    is_chunked: bool,
    len: usize,
    client: Client,
    dropped: Dropped,
    on_thread: bool,
    answers_after: u64,
    status: u16,
}

impl Case {
    /// Whether the handler returns a 2xx while it holds a body that the client has not been asked for.
    fn is_left_to_hyper(self) -> bool {
        let is_held = matches!(self.dropped, Dropped::Later(at) if at > self.answers_after);
        is_held && self.status == 200 && self.client.expects()
    }

    /// Whether the client skips its body after such a 2xx, and its next request arrives while the body
    /// is still held. hyper then takes that request for the body as soon as the body is dropped. Only a
    /// `close` or a 100 could prevent it, and either would change the response.
    fn defeats_hyper(self) -> bool {
        self.is_left_to_hyper()
            && self.client == Client::ExpectsAndWaits
            && matches!(self.dropped, Dropped::Later(1000))
            && (self.is_chunked, self.len) == (false, NEXT.len())
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Client {
    WritesFirst,
    WritesLast,
    ExpectsAndWaits,
    ExpectsAndWrites,
    /// Sends its body after a final response too, unless that says `close`.
    ExpectsAsGoDoes,
}

impl Client {
    fn expects(self) -> bool {
        !matches!(self, Self::WritesFirst | Self::WritesLast)
    }
}

#[derive(Clone, Copy, Debug)]
enum Dropped {
    AtOnce,
    AfterOnePoll,
    AfterAFrame,
    /// By a task, after this many milliseconds.
    Later(u64),
}

#[derive(Debug, Default)]
struct Seen {
    answer: Option<String>,
    paths: Vec<String>,
}

impl Seen {
    fn without_date(self) -> (Option<String>, Vec<String>) {
        let undated = |it: String| it.lines().filter(|it| !it.starts_with("date")).collect();
        (self.answer.map(undated), self.paths)
    }

    fn says_close(&self) -> bool {
        let says_close = |it: &String| it.contains("connection: close");
        self.answer.as_ref().is_some_and(says_close)
    }

    fn is_kept(&self) -> bool {
        self.paths.iter().any(|path| path == "/next")
    }
}

fn cases() -> Vec<Case> {
    use {Client::*, Dropped::*};
    let mut cases = Vec::new();
    for is_chunked in [false, true] {
        for len in [NEXT.len(), 30 * KIB, 300 * KIB] {
            for client in [
                WritesFirst,
                WritesLast,
                ExpectsAndWaits,
                ExpectsAndWrites,
                ExpectsAsGoDoes,
            ] {
                for dropped in [AtOnce, AfterOnePoll, AfterAFrame, Later(10), Later(1000)] {
                    for (on_thread, answers_after) in
                        [(false, 0), (false, 700), (true, 0), (true, 700)]
                    {
                        cases.extend([200, 401, 408].map(|status| Case {
                            is_chunked,
                            len,
                            client,
                            dropped,
                            on_thread,
                            answers_after,
                            status,
                        }));
                    }
                }
            }
        }
    }
    cases
}

async fn wait(millis: u64) {
    if millis > 0 {
        sleep(Duration::from_millis(millis)).await;
    }
}

async fn handle(case: Case, mut body: Body) -> StatusCode {
    let let_go = move |body: Body| match case.on_thread {
        true => std::thread::spawn(|| drop(body)).join().unwrap(),
        false => drop(body),
    };
    match case.dropped {
        Dropped::AtOnce => let_go(body),
        Dropped::AfterOnePoll => {
            body.frame().now_or_never();
            let_go(body);
        }
        Dropped::AfterAFrame => {
            drop(timeout(Duration::from_millis(50), body.frame()).await);
            let_go(body);
        }
        Dropped::Later(millis) => drop(tokio::spawn(wait(millis).map(move |()| let_go(body)))),
    }
    wait(case.answers_after).await;
    StatusCode::from_u16(case.status).unwrap()
}

fn connect(app: Router) -> DuplexStream {
    let (client, server) = duplex(16 * KIB);
    let service = TowerToHyperService::new(app);
    tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(server), service));
    client
}

async fn read_head(from: &mut (impl AsyncRead + Unpin)) -> Option<String> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        head.push(from.read_u8().await.ok()?.into());
    }
    Some(head)
}

/// Gives the answer to the upload. The next request follows even if that says `close`.
async fn upload(case: Case, socket: &mut DuplexStream) -> Option<String> {
    let mut head = "POST /upload HTTP/1.1\r\nhost: x\r\n".to_owned();
    let mut body = "x".repeat(case.len);
    if case.client.expects() {
        head += "expect: 100-continue\r\n";
    }
    if case.is_chunked {
        head += "transfer-encoding: chunked\r\n\r\n";
        body = format!("{:x}\r\n{body}\r\n0\r\n\r\n", case.len);
    } else {
        head += &format!("content-length: {}\r\n\r\n", case.len);
    }
    if matches!(case.client, Client::WritesFirst | Client::ExpectsAndWrites) {
        head += &std::mem::take(&mut body);
    }
    socket.write_all(head.as_bytes()).await.ok()?;
    let mut answer = read_head(socket).await?;
    if answer.contains(" 100 ") {
        let (mut from, mut to) = tokio::io::split(&mut *socket);
        answer = join(to.write_all(body.as_bytes()), read_head(&mut from))
            .await
            .1?;
    } else if case.client == Client::WritesLast
        || (case.client == Client::ExpectsAsGoDoes && !answer.contains("connection: close"))
    {
        drop(socket.write_all(body.as_bytes()).await);
    }
    wait(100).await;
    drop(socket.write_all([NEXT, INNER].concat().as_bytes()).await);
    Some(answer)
}

async fn run(case: Case, wrap: impl FnOnce(Router) -> Router) -> Seen {
    let paths = Arc::new(Mutex::new(Vec::new()));
    let log = paths.clone();
    let app = Router::new().fallback(move |request: Request| async move {
        log.lock().unwrap().push(request.uri().to_string());
        match request.uri().path() {
            "/upload" => handle(case, request.into_body()).await,
            _ => StatusCode::OK,
        }
    });
    let mut socket = connect(wrap(app));
    let answer = timeout(Duration::from_secs(99), upload(case, &mut socket)).await;
    wait(99_000).await;
    Seen {
        answer: answer.unwrap_or_else(|_| panic!("{case:?} hangs")),
        paths: paths.lock().unwrap().clone(),
    }
}

fn limited(app: Router) -> Router {
    app.layer(BodyLimitLayer::overridable(Limit::mib(1)))
}

#[tokio::test(start_paused = true)]
async fn the_four_rules_hold_in_every_case() {
    let mut broken = Vec::new();
    for case in cases().into_iter().filter(|case| !case.defeats_hyper()) {
        let (bare, ours) = (run(case, |app| app).await, run(case, limited).await);
        let writes_first = matches!(case.client, Client::WritesFirst | Client::ExpectsAndWrites);
        let expects = case.client.expects();
        let is_told = |seen: &Seen| seen.says_close() || seen.is_kept();
        let is_timeout = case.status == 408;
        let rules = [
            ours.paths == ["/upload"] || ours.paths == ["/upload", "/next"],
            is_told(&ours) || !is_told(&bare),
            ours.answer.is_some() || !writes_first || is_timeout || case.is_left_to_hyper(),
            ours.is_kept() || !bare.is_kept() || expects || is_timeout,
        ];
        if let Some(rule) = rules.iter().position(|holds| !holds) {
            broken.push(format!(
                "rule {}: {case:?}\n  {bare:?}\n  {ours:?}",
                rule + 1
            ));
        }
    }
    assert!(
        broken.is_empty(),
        "{}\n{} fail",
        broken.join("\n"),
        broken.len()
    );
}

#[tokio::test(start_paused = true)]
async fn a_2xx_from_a_handler_that_holds_the_body_is_served_as_bare_hyper_serves_it() {
    for case in cases().into_iter().filter(|case| case.is_left_to_hyper()) {
        let (bare, ours) = (run(case, |app| app).await, run(case, limited).await);
        let is_misread = bare.paths.contains(&"/inner".into());
        assert_eq!(is_misread, case.defeats_hyper(), "{case:?}");
        assert_eq!(ours.without_date(), bare.without_date(), "{case:?}");
    }
}

const SKIPPED: Case = Case {
    is_chunked: false,
    len: NEXT.len(),
    client: Client::ExpectsAndWaits,
    dropped: Dropped::AtOnce,
    on_thread: false,
    answers_after: 0,
    status: 401,
};

#[tokio::test(start_paused = true)]
async fn a_skipped_body_is_not_drained_if_middleware_loses_the_close() {
    for dropped in [Dropped::AtOnce, Dropped::Later(10)] {
        let error_page = map_response(|_: http::Response<Body>| async { StatusCode::FORBIDDEN });
        let case = Case { dropped, ..SKIPPED };
        let seen = run(case, |app| limited(app).layer(error_page)).await;
        assert_eq!(seen.paths, ["/upload"]);
    }
}

#[tokio::test(start_paused = true)]
async fn an_expectation_that_hyper_overlooks_still_closes_the_connection() {
    let answer = async |expect: &str, reads: bool, body: &str| {
        let handler = move |mut body: Body| async move {
            if reads {
                drop(tokio::time::timeout(Duration::from_millis(9), body.frame()).await);
            }
            drop(body);
            wait(20).await;
        };
        let mut socket = connect(limited(Router::new().fallback(handler)));
        let head = format!("POST / HTTP/1.1\r\nexpect: {expect}\r\ncontent-length: 1\r\n\r\n");
        socket.write_all((head + body).as_bytes()).await.unwrap();
        read_head(&mut socket).await.unwrap()
    };
    for expect in [
        "100-continue, 100-Continue",
        "100-continue\r\nexpect: other",
    ] {
        assert!(answer(expect, false, "").await.contains("close"));
        assert!(answer(expect, true, "").await.contains("close"));
        assert!(!answer(expect, true, "x").await.contains("close"));
    }
    assert!(!answer("other", false, "x").await.contains("close"));
}

#[tokio::test(start_paused = true)]
async fn a_client_that_has_had_its_100_keeps_its_connection() {
    let in_background = |body: Body| async {
        tokio::spawn(body.collect());
        wait(20).await;
    };
    let mut socket = connect(limited(Router::new().fallback(in_background)));
    for _ in 0..2 {
        let head =
            "POST / HTTP/1.1\r\nhost: x\r\nexpect: 100-continue\r\ncontent-length: 1\r\n\r\n";
        socket.write_all(head.as_bytes()).await.unwrap();
        assert!(read_head(&mut socket).await.unwrap().contains(" 100 "));
        assert!(!read_head(&mut socket).await.unwrap().contains("close"));
        socket.write_all(b"x").await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn only_a_short_rest_is_read_before_a_slow_answer() {
    for (declared, early) in [(true, 0), (false, 65 * KIB)] {
        let read = Arc::new(Mutex::new(0));
        let count = read.clone();
        let frames = crate::support::script::Frames {
            rest: vec![0; MIB].into(),
            frame: KIB,
            declared,
        };
        let body = frames.inspect_frame(move |_| *count.lock().unwrap() += KIB);
        let app = limited(Router::new().fallback(|| wait(700)));
        let response = app.oneshot(post("/", body)).await.unwrap();
        assert_eq!(*read.lock().unwrap(), early);
        assert_eq!(response.headers()["connection"], "close");
        response.collect().await.unwrap();
        wait(1).await;
        assert_eq!(*read.lock().unwrap(), MIB);
    }
}

#[test]
fn a_body_whose_drop_drops_the_response_is_not_dropped_under_a_lock() {
    let (done, finished) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        for status in [408, 200] {
            let (response, held) = (Arc::new(Mutex::new(None)), Arc::new(Mutex::new(None)));
            let (owner, keeper) = (response.clone(), held.clone());
            let body = stream::pending::<Result<Bytes, Infallible>>().inspect(move |_| {
                drop(owner.clone());
            });
            let app = limited(Router::new().fallback(move |body: Body| async move {
                *keeper.lock().unwrap() = Some(body);
                StatusCode::from_u16(status).unwrap()
            }));
            let answer = app.oneshot(post("/", Body::from_stream(body)));
            *response.lock().unwrap() = Some(crate::support::script::run(answer));
            drop(response);
            drop(held.lock().unwrap().take());
        }
        done.send(())
    });
    finished.recv_timeout(Duration::from_secs(60)).unwrap();
}

#[tokio::test(start_paused = true)]
async fn a_408_announces_the_close_of_a_dropped_upload() {
    let app = limited(Router::new().fallback(StatusCode::REQUEST_TIMEOUT));
    let (_feed, body) = fed();
    assert_eq!(
        call(&app, post("/", body)).await.headers()["connection"],
        "close"
    );
}
