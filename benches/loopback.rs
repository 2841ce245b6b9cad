//! A server's CPU time and peak memory over real connections. It reads `/proc`, so it needs Linux.
//!
//! Each server is a process with one thread, so that it has a heap of its own and no client's work
//! is counted.

mod work;

use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use axum::Router;
use axum::body::Body;
use axum::extract::DefaultBodyLimit;
use body_limit::axum::protect;
use body_limit::server::BufferBodyLayer;
use body_limit::{Limit, LimitedBody};
use bytes::Bytes;
use futures_util::future::join_all;
use futures_util::stream;
use http::Version;
use http_body_util::{BodyExt, Limited};
use tower_http::limit::RequestBodyLimitLayer;
use tower_http::timeout::RequestBodyTimeoutLayer;
use work::support::net::{Client, VERSIONS, post, serve_axum};
use work::support::{KIB, MIB, pattern};
use work::{runtime, size, table, wanted};

const LIMIT: usize = 16 * MIB;
const SIZES: [usize; 5] = [KIB, 64 * KIB, MIB, 4 * MIB, LIMIT];
const HANDLERS: [&str; 4] = ["collect", "extract", "buffer", "stream"];
const LIMITERS: [&str; 3] = ["none", "peer", "ours"];
const ROUNDS: usize = 5;

fn main() {
    if let [_, flag, handler, limiter] = &std::env::args().collect::<Vec<String>>()[..] {
        if flag == "--serve" {
            return serve(app(handler, limiter));
        }
    }
    let mut summary: Vec<String> = Vec::new();
    for handler in HANDLERS
        .into_iter()
        .filter(|it| wanted(it) || wanted("loopback"))
    {
        table(
            &format!(
                "{handler}: the server's CPU time a request, page faults a request and peak memory"
            ),
            &[
                "Body",
                "Protocol",
                "Clients",
                "Framing",
                "None",
                "Peer",
                "Ours",
                "Ours / peer",
            ],
        );
        for len in SIZES {
            summary.push(summarise(handler, len));
        }
    }
    if !summary.is_empty() {
        table(
            "Geometric means over protocols and framings",
            &[
                "Handler",
                "Body",
                "Peer / none",
                "Ours / peer, 1 client",
                "16 clients",
                "Memory, 16 clients",
            ],
        );
        println!("{}", summary.join("\n"));
    }
}

fn summarise(handler: &str, len: usize) -> String {
    let [one, many] = [1, 16].map(|clients| {
        let cases = VERSIONS
            .into_iter()
            .flat_map(|version| [(version, true), (version, false)]);
        let case = |(version, sized)| {
            compare(
                handler,
                Load {
                    len,
                    version,
                    clients,
                    sized,
                },
            )
        };
        cases.map(case).collect::<Vec<Ratios>>()
    });
    let mean = |cases: &[Ratios], of: fn(&Ratios) -> f64| {
        (cases.iter().map(|it| of(it).ln()).sum::<f64>() / cases.len() as f64).exp()
    };
    format!(
        "| {handler} | {} | {:.2} | {:.2} | {:.2} | {:.2} |",
        size(len),
        mean(&[&one[..], &many].concat(), |it| it.peer_time),
        mean(&one, |it| it.our_time),
        mean(&many, |it| it.our_time),
        mean(&many, |it| it.our_memory),
    )
}

#[derive(Clone, Copy)]
struct Load {
    len: usize,
    version: Version,
    clients: usize,
    sized: bool,
}

/// The peer's is over no limiter's, and ours are over the peer's.
#[derive(Clone, Copy)]
struct Ratios {
    peer_time: f64,
    our_time: f64,
    our_memory: f64,
}

/// Loads three fresh servers in turns, and prints a row.
fn compare(handler: &str, load: Load) -> Ratios {
    let servers = LIMITERS.map(|limiter| Server::start(handler, limiter));
    let body = Bytes::from(pattern(load.len));
    let each = ((64 * MIB / load.len).min(1600) / load.clients).max(2);
    let rounds: Vec<[f64; 3]> = runtime().block_on(async {
        let mut pools: Vec<Vec<Client>> = Vec::new();
        for server in &servers {
            let connect = |_| Client::connect(server.address, load.version);
            pools.push(join_all((0..load.clients).map(connect)).await);
        }
        let mut rounds = vec![[0.0; 3]; 1 + ROUNDS];
        for (round, times) in rounds.iter_mut().enumerate() {
            for turn in (0..3).map(|turn| (turn + round) % 3) {
                let before = servers[turn].cpu_micros();
                join_all(
                    pools[turn]
                        .iter_mut()
                        .map(|it| upload(it, &body, load.sized, each)),
                )
                .await;
                times[turn] = (servers[turn].cpu_micros() - before) / (each * load.clients) as f64;
            }
        }
        // The first only warms up.
        rounds.split_off(1)
    });
    let median = |of: &dyn Fn(&[f64; 3]) -> f64| {
        let mut values: Vec<f64> = rounds.iter().map(of).collect();
        values.sort_by(f64::total_cmp);
        values[ROUNDS / 2]
    };
    let ratios = Ratios {
        peer_time: median(&|it| it[1] / it[0]),
        our_time: median(&|it| it[2] / it[1]),
        our_memory: servers[2].peak_mib() / servers[1].peak_mib(),
    };
    let requests = ((1 + ROUNDS) * each * load.clients) as f64;
    let cells = [0, 1, 2].map(|at| {
        let (faults, peak) = (servers[at].page_faults() / requests, servers[at].peak_mib());
        format!("{:.1} µs, {faults:.0}, {peak:.0} MiB", median(&|it| it[at]))
    });
    let framing = if load.sized { "sized" } else { "chunked" };
    let Load {
        len,
        version,
        clients,
        ..
    } = load;
    println!(
        "| {} | {version:?} | {clients} | {framing} | {} | {:.2} |",
        size(len),
        cells.join(" | "),
        ratios.our_time
    );
    ratios
}

async fn upload(client: &mut Client, body: &Bytes, sized: bool, count: usize) {
    for _ in 0..count {
        let chunks: Vec<Bytes> = body.chunks(64 * KIB).map(|it| body.slice_ref(it)).collect();
        let body = match sized {
            true => Body::from(body.clone()),
            false => Body::from_stream(stream::iter(chunks.into_iter().map(std::io::Result::Ok))),
        };
        assert_eq!(client.send(post("/", body)).await.status(), 200);
    }
}

fn app(handler: &str, limiter: &str) -> Router {
    let limit = Limit::from_usize(LIMIT);
    let app = match (handler, limiter) {
        ("collect", "none") => Router::new().fallback(|body: Body| async {
            std::hint::black_box(body.collect().await.unwrap().to_bytes());
        }),
        ("collect", "peer") => Router::new().fallback(|body: Body| async {
            std::hint::black_box(
                Limited::new(body, LIMIT)
                    .collect()
                    .await
                    .unwrap()
                    .to_bytes(),
            );
        }),
        ("collect", _) => Router::new().fallback(move |body: Body| async move {
            std::hint::black_box(LimitedBody::new(body, limit).bytes().await.unwrap());
        }),
        ("stream", _) => Router::new().fallback(|mut body: Body| async move {
            while let Some(frame) = body.frame().await {
                std::hint::black_box(frame.unwrap());
            }
        }),
        _ => Router::new().fallback(|body: Bytes| async { drop(std::hint::black_box(body)) }),
    };
    match (handler, limiter) {
        ("collect", _) | ("stream", "none") => app,
        (_, "none") => app.layer(DefaultBodyLimit::disable()),
        (_, "peer") => app
            .layer(RequestBodyLimitLayer::new(LIMIT))
            .layer(RequestBodyTimeoutLayer::new(Duration::from_secs(60)))
            .layer(DefaultBodyLimit::disable()),
        ("buffer", _) => app.layer(BufferBodyLayer).layer(protect(limit)),
        _ => app.layer(protect(limit)),
    }
}

/// Serves until it is killed, or for ten minutes.
fn serve(app: Router) {
    runtime().block_on(async {
        println!("{}", serve_axum(app).await);
        tokio::time::sleep(Duration::from_secs(600)).await;
    });
}

struct Server {
    process: Child,
    address: SocketAddr,
}

impl Server {
    fn start(handler: &str, limiter: &str) -> Self {
        let mut process = Command::new(std::env::current_exe().unwrap())
            .args(["--serve", handler, limiter])
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let line = BufReader::new(process.stdout.take().unwrap())
            .lines()
            .next();
        let address = line.unwrap().unwrap().parse().unwrap();
        Self { process, address }
    }

    /// The number that is the word `at` after `label` in one of the process's files.
    fn read(&self, file: &str, label: &str, at: usize) -> f64 {
        let text = std::fs::read_to_string(format!("/proc/{}/{file}", self.process.id())).unwrap();
        let mut words = text.split_once(label).unwrap().1.split_whitespace();
        words.nth(at).unwrap().parse().unwrap()
    }

    fn cpu_micros(&self) -> f64 {
        // The kernel adds to this count when the server goes to sleep.
        std::thread::sleep(Duration::from_millis(2));
        self.read("schedstat", "", 0) / 1000.0
    }

    fn page_faults(&self) -> f64 {
        self.read("stat", ")", 7)
    }

    fn peak_mib(&self) -> f64 {
        self.read("status", "VmHWM:", 0) / 1024.0
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}
