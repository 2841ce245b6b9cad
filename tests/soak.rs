//! Hundreds of clients at once, good and bad, against a server on loopback.
//!
//! The long form: `cargo test --release --all-features --test soak -- --ignored --nocapture`

mod support;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use axum::body::{Body, Bytes};
use axum::{Router, routing};
use body_limit::LimitedBody;
use body_limit::decode::{Coding, Decoding};
use body_limit::server::{BodyLimitLayer, Budget, BufferBodyLayer, Linger, Pace};
use fastrand::Rng;
use futures_util::future::{join_all, select_all};
use futures_util::{StreamExt, stream};
use http::Version;
use hyper::server::conn::http1;
use hyper_util::{rt::TokioIo, service::TowerToHyperService};
use support::compress::Format;
use support::net::{Client, VERSIONS, accept, post, read_head, send, serve_axum, soon};
use support::net::{until, upload, with_header};
use support::script::{Frames, drain};
use support::{KIB, MIB, pattern};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;
use tokio::runtime::Runtime;
use tokio::time::{sleep, timeout};

const CLIENTS: u64 = 250;
const LIMIT: usize = 128 * KIB;
/// Sockets are counted for the whole process, so only one test runs at a time.
static ALONE: Mutex<()> = Mutex::new(());

#[test]
fn short() {
    soak(8, Duration::from_secs(30));
}

#[test]
#[ignore = "takes up to five minutes"]
fn long() {
    soak(2000, Duration::from_secs(300));
}

#[test]
fn short_with_lingering_sockets() {
    soak_sockets(4, Duration::from_secs(30));
}

#[test]
#[ignore = "takes up to a minute"]
fn long_with_lingering_sockets() {
    soak_sockets(400, Duration::from_secs(60));
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Valid,
    Oversized,
    Slow,
    Stalled,
    Compressed,
    Bomb,
    Abandoned,
    /// Stalls for long enough to have its bytes taken back, and then finishes.
    Hoarding,
}

/// Each kind, and the status that it gets when the budget has room. 0 is no answer.
const KINDS: [(Kind, u16); 8] = [
    (Kind::Valid, 200),
    (Kind::Oversized, 413),
    (Kind::Slow, 200),
    (Kind::Stalled, 408),
    (Kind::Compressed, 200),
    (Kind::Bomb, 413),
    (Kind::Abandoned, 0),
    (Kind::Hoarding, 200),
];

fn soak(rounds: usize, time: Duration) {
    let _alone = ALONE.lock().unwrap();

    let (server, clients) = (Runtime::new().unwrap(), Runtime::new().unwrap());
    let budget = Budget::new(24 * LIMIT as u64);
    let address = server.block_on(serve_axum(app(&budget)));
    let idle = (server.metrics().num_alive_tasks(), sockets(), 0);

    let (samples, end) = (Arc::new(Samples::new()), Instant::now() + time);
    let tasks =
        (0..CLIENTS).map(|seed| clients.spawn(client(address, samples.clone(), seed, rounds, end)));
    let mut tally = BTreeMap::new();
    for outcome in clients
        .block_on(join_all(tasks))
        .into_iter()
        .flat_map(Result::unwrap)
    {
        *tally.entry(outcome).or_insert(0) += 1;
    }
    println!("{} requests: {tally:?}", tally.values().sum::<usize>());
    assert!(
        KINDS.iter().all(|expected| tally.contains_key(expected)),
        "{tally:?}"
    );
    assert!(
        tally.keys().any(|&(_, status)| status == 503),
        "the budget was never under pressure"
    );

    clients.block_on(take_back(address, &budget));
    clients.block_on(until(|| {
        (server.metrics().num_alive_tasks(), sockets(), budget.used()) == idle
    }));
}

/// Stalled uploads fill the budget, and prompt ones take it back from them.
async fn take_back(address: SocketAddr, budget: &Budget) {
    until(|| budget.used() == 0).await;
    let hoard = |n: usize| async move {
        let all_but_one = stream::iter([std::io::Result::Ok(vec![0; LIMIT - 1])]);
        let body = Body::from_stream(all_but_one.chain(stream::pending()));
        send(address, VERSIONS[n % 2], post("/buffered", body)).await
    };
    let hoarders: Vec<_> = (0..24).map(|n| tokio::spawn(hoard(n))).collect();
    until(|| budget.remaining() == 24).await;
    sleep(Duration::from_secs(2)).await;
    for version in VERSIONS {
        let prompt = send(address, version, upload("/buffered", LIMIT, true)).await;
        assert_eq!(prompt.status(), 200);
    }
    let (refused, _, rest) = select_all(hoarders).await;
    assert_eq!(refused.unwrap().status(), 503);
    rest.iter().for_each(|task| task.abort());
}

fn app(budget: &Budget) -> Router {
    let buffered = routing::post(|body: Bytes| async move { fingerprint(&body) });
    let careless =
        routing::post(|mut body: Body| async move { fingerprint(&drain(&mut body).await.data) });
    let limit = || BodyLimitLayer::new(LIMIT as u64);
    let decoding = Decoding::new(
        [Coding::Gzip, Coding::Deflate, Coding::Brotli, Coding::Zstd],
        LIMIT as u64,
    );
    let idle = |millis| Pace::new().idle_timeout(Duration::from_millis(millis));
    Router::new()
        .route("/buffered", buffered.layer(BufferBodyLayer::new()))
        .route("/careless", careless.clone())
        .route("/decode", careless.clone().layer(limit().decode(decoding)))
        .route("/impatient", careless.layer(limit().pace(idle(50))))
        .layer(
            BodyLimitLayer::overridable(LIMIT as u64)
                .budget(budget.clone())
                .pace(idle(120_000)),
        )
}

fn fingerprint(bytes: &[u8]) -> String {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    format!("{} {}", bytes.len(), crc.sum())
}

/// The sockets that this process has open, where the system can say.
fn sockets() -> Option<usize> {
    let targets = std::fs::read_dir("/proc/self/fd")
        .ok()?
        .filter_map(|fd| std::fs::read_link(fd.ok()?.path()).ok());
    Some(
        targets
            .filter(|target| target.to_string_lossy().starts_with("socket:"))
            .count(),
    )
}

struct Samples {
    plain: Bytes,
    /// In each format, exactly the limit and eight times as much.
    compressed: [(Format, Bytes, Bytes); 5],
}

impl Samples {
    fn new() -> Self {
        let plain = Bytes::from(pattern(8 * LIMIT));
        let compressed = Format::ALL.map(|format| {
            (
                format,
                format.compress(&plain[..LIMIT]).into(),
                format.compress(&plain).into(),
            )
        });
        Self { plain, compressed }
    }
}

/// Each round is one connection, with one request over HTTP/1 or three at once over HTTP/2.
async fn client(
    address: SocketAddr,
    samples: Arc<Samples>,
    seed: u64,
    rounds: usize,
    end: Instant,
) -> Vec<(Kind, u16)> {
    let (mut rng, mut outcomes) = (Rng::with_seed(seed), Vec::new());
    for _ in (0..rounds).take_while(|_| Instant::now() < end) {
        let version = VERSIONS[rng.usize(..2)];
        let mut handles = vec![Client::connect(address, version).await];
        if version == Version::HTTP_2 {
            handles.extend([handles[0].share(), handles[0].share()]);
        }
        outcomes.extend(
            join_all(
                handles
                    .into_iter()
                    .map(|handle| request(handle, &samples, rng.fork())),
            )
            .await,
        );
    }
    outcomes
}

async fn request(mut client: Client, samples: &Samples, mut rng: Rng) -> (Kind, u16) {
    // Hoarders take long, so they are rare.
    let kinds = KINDS.len() - usize::from(rng.u8(..6) > 0);
    let (kind, expected) = KINDS[rng.usize(..kinds)];
    let path = rng.choice(["/buffered", "/careless"]).unwrap();
    let len = match kind {
        Kind::Oversized => rng.usize(LIMIT + 1..4 * LIMIT),
        Kind::Compressed | Kind::Hoarding => LIMIT,
        Kind::Slow | Kind::Stalled | Kind::Abandoned => rng.usize(1..LIMIT / 8),
        Kind::Valid | Kind::Bomb => rng.usize(..=LIMIT),
    };
    let plain = samples.plain.slice(..len);
    let framed = |rest: &Bytes, rng: &mut Rng| {
        Body::new(Frames {
            rest: rest.clone(),
            frame: rng.usize(2 * KIB..32 * KIB),
            declared: rng.bool(),
        })
    };
    let pieces =
        stream::iter([plain.slice(..len / 2), plain.slice(len / 2..)].map(std::io::Result::Ok));
    let (format, fits, bomb) = rng.choice(&samples.compressed).unwrap();

    let request = match kind {
        Kind::Valid | Kind::Oversized => post(path, framed(&plain, &mut rng)),
        Kind::Slow => post(
            path,
            Body::from_stream(pieces.then(|piece| async {
                sleep(Duration::from_millis(30)).await;
                piece
            })),
        ),
        Kind::Hoarding => {
            let pause = stream::once(sleep(Duration::from_secs(2))).map(|()| Ok(Bytes::new()));
            post(path, Body::from_stream(pieces.chain(pause)))
        }
        Kind::Stalled => post(
            "/impatient",
            Body::from_stream(pieces.chain(stream::pending())),
        ),
        Kind::Abandoned => post(path, Body::from_stream(pieces.chain(stream::pending()))),
        Kind::Compressed | Kind::Bomb => {
            let body = framed(if kind == Kind::Bomb { bomb } else { fits }, &mut rng);
            with_header(post("/decode", body), "content-encoding", format.header())
        }
    };
    let patience = Duration::from_millis(if kind == Kind::Abandoned {
        rng.u64(..50)
    } else {
        120_000
    });
    let response = timeout(patience, client.send(request)).await.ok();

    let status = response
        .as_ref()
        .map_or(0, |response| response.status().as_u16());
    assert!(
        status == expected || status == 503,
        "{kind:?} got {response:?}"
    );
    if status == 200 {
        assert_eq!(*response.unwrap().body(), fingerprint(&plain), "{kind:?}");
    }
    (kind, status)
}

/// Soaks a server that has `LimitedBody` and lingering sockets, and no layer.
fn soak_sockets(rounds: usize, time: Duration) {
    let _alone = ALONE.lock().unwrap();
    let (server, clients) = (Runtime::new().unwrap(), Runtime::new().unwrap());
    let app = Router::new().fallback(|body: Body| async {
        LimitedBody::new(body, LIMIT as u64)
            .bytes()
            .await
            .map(drop)
            .map_err(|error| error.status())
    });
    let address = server.block_on(accept(move |socket| {
        let io = TokioIo::new(Linger::new().socket(socket));
        http1::Builder::new().serve_connection(io, TowerToHyperService::new(app.clone()))
    }));
    let idle = (server.metrics().num_alive_tasks(), sockets());

    let (zeros, end) = (Bytes::from(vec![0; 8 * MIB]), Instant::now() + time);
    let tasks = (0..CLIENTS).map(|seed| {
        let (mut rng, zeros) = (Rng::with_seed(seed), zeros.clone());
        clients.spawn(async move {
            for _ in (0..rounds).take_while(|_| Instant::now() < end) {
                write_then_read(address, &zeros, &mut rng).await;
            }
            // This connection stays open and silent, so only the idle timeout can end its lingering.
            let mut silent = TcpStream::connect(address).await.unwrap();
            silent.write_all(b"not HTTP\r\n\r\n").await.unwrap();
            assert!(read_head(&mut silent).await.starts_with("HTTP/1.1 400"));
            silent
        })
    });
    let silent = clients.block_on(join_all(tasks));
    let silent: Vec<TcpStream> = silent.into_iter().map(Result::unwrap).collect();
    let expected = (idle.0, idle.1.map(|count| count + silent.len()));
    clients.block_on(until(|| {
        (server.metrics().num_alive_tasks(), sockets()) == expected
    }));
}

/// Writes a whole request before it reads the response, or leaves halfway through.
async fn write_then_read(address: SocketAddr, zeros: &[u8], rng: &mut Rng) {
    let most = rng.choice([LIMIT, 4 * LIMIT, zeros.len()]).unwrap();
    let len = rng.usize(1..=most);
    let (framing, end) = match rng.bool() {
        true => (format!("content-length: {len}\r\n\r\n"), ""),
        false => (
            format!("transfer-encoding: chunked\r\n\r\n{len:x}\r\n"),
            "\r\n0\r\n\r\n",
        ),
    };
    let mut socket = TcpStream::connect(address).await.unwrap();
    let head = format!("POST / HTTP/1.1\r\nhost: x\r\n{framing}");
    for part in [head.as_bytes(), &zeros[..len], end.as_bytes()] {
        if rng.u8(..10) == 0 {
            return;
        }
        soon(socket.write_all(part)).await.unwrap();
    }
    let status = if len > LIMIT { "413" } else { "200" };
    assert_eq!(read_head(&mut socket).await.get(9..12), Some(status));
}
