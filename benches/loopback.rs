//! A server's CPU time and peak memory over real connections. It reads `/proc`, so it needs Linux.
//!
//! Each server is a process, so that it has a heap of its own and no client's work is counted. It has
//! two worker threads, or runs on its main thread alone.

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
use work::support::{KIB, MIB, number_after, pattern};
use work::{runtime, size, table, wanted};

const LIMIT: usize = 16 * MIB;
const TINY: [usize; 2] = [KIB, KIB];
const SMALL: [usize; 2] = [16 * KIB, 512 * KIB];
const MIXED: [usize; 2] = [128 * KIB, 6 * MIB];
const NEAR_LIMIT: [usize; 2] = [12 * MIB, LIMIT];
/// The handler, the least and the most that is sent, the number of clients, and the server's threads.
const WORK: [(&str, [usize; 2], usize, usize); 12] = [
    ("extract", TINY, 16, 2),
    ("stream", MIXED, 16, 2),
    ("extract", MIXED, 16, 2),
    ("buffer", MIXED, 16, 2),
    ("bytes", MIXED, 16, 2),
    ("bytes", MIXED, 1, 2),
    ("bytes", SMALL, 16, 2),
    ("bytes", NEAR_LIMIT, 16, 2),
    // With one size on one thread, the allocator does the same for every request. If it returns the
    // memory to the kernel, it does so every time.
    ("bytes", [MIB; 2], 1, 1),
    ("bytes", [3 * MIB; 2], 1, 1),
    ("bytes", [5 * MIB; 2], 1, 1),
    ("buffer", [3 * MIB; 2], 1, 1),
];
/// One process can be lucky with its heap, so each row starts several.
const STARTS: usize = 7;
const ROUNDS: usize = 5;

fn main() {
    if let [_, flag, handler, limiter, threads] = &std::env::args().collect::<Vec<String>>()[..] {
        if flag == "--serve" {
            return serve(app(handler, limiter), threads.parse().unwrap());
        }
    }
    let is_wanted = |&(handler, .., threads): &(&str, _, _, usize)| {
        wanted(handler) || wanted("loopback") || (threads == 1 && wanted("repeated"))
    };
    if WORK.iter().any(is_wanted) {
        table(
            "The server's CPU time / peak memory over the peer's \
             (the peer's µs a request; our page faults a request : the peer's)",
            &[
                "Handler",
                "Bodies",
                "Clients",
                "Threads",
                "HTTP/1, declared",
                "HTTP/1, chunked",
                "HTTP/2, declared",
                "HTTP/2, undeclared",
            ],
        );
    }
    for (handler, sizes, clients, threads) in WORK.into_iter().filter(is_wanted) {
        let [least, most] = sizes.map(size);
        print!("| {handler} | {least} to {most} | {clients} | {threads} |");
        for version in VERSIONS {
            for sized in [true, false] {
                let load = Load {
                    sizes,
                    version,
                    clients,
                    sized,
                };
                print!(" {} |", compare(handler, threads, load));
            }
        }
        println!();
    }
}

#[derive(Clone, Copy)]
struct Load {
    sizes: [usize; 2],
    version: Version,
    clients: usize,
    sized: bool,
}

impl Load {
    /// What each client sends in one round. Sizes are spread evenly on a log scale.
    fn bodies(&self, rng: &mut fastrand::Rng, source: &Bytes) -> Vec<Vec<Bytes>> {
        let [least, most] = self.sizes.map(|it| it as f64);
        let each = ((512 * MIB / self.sizes[1]).min(1600) / self.clients).max(1);
        let mut body = |_| source.slice(..(least * (most / least).powf(rng.f64())) as usize);
        let client = |_| (0..each).map(&mut body).collect();
        (0..self.clients).map(client).collect()
    }
}

/// Gives fresh pairs of servers the same uploads in turns, and returns a table's cell.
fn compare(handler: &str, threads: usize, load: Load) -> String {
    let (mut rng, source) = (fastrand::Rng::with_seed(1), Bytes::from(pattern(LIMIT)));
    let (mut times, mut peaks, mut micros) = (Vec::new(), Vec::new(), Vec::new());
    let (mut faults, mut requests): ([f64; 2], f64) = ([0.0; 2], 0.0);
    for _ in 0..STARTS {
        let servers = ["peer", "ours"].map(|limiter| Server::start(handler, limiter, threads));
        runtime().block_on(async {
            let mut pools: Vec<Vec<Client>> = Vec::new();
            for server in &servers {
                let connect = |_| Client::connect(server.address, load.version);
                pools.push(join_all((0..load.clients).map(connect)).await);
            }
            for round in 0..=ROUNDS {
                let (bodies, mut used) = (load.bodies(&mut rng, &source), [0.0; 2]);
                let faults_before = servers.each_ref().map(Server::page_faults);
                for turn in [round % 2, 1 - round % 2] {
                    let before = servers[turn].cpu_micros();
                    let clients = pools[turn].iter_mut().zip(&bodies);
                    join_all(clients.map(|(it, bodies)| upload(it, bodies, load.sized))).await;
                    used[turn] = servers[turn].cpu_micros() - before;
                }
                // The first only warms up.
                if round > 0 {
                    times.push(used[1] / used[0]);
                    let count = bodies.concat().len() as f64;
                    micros.push(used[0] / count);
                    requests += count;
                    for turn in 0..2 {
                        faults[turn] += servers[turn].page_faults() - faults_before[turn];
                    }
                }
            }
        });
        peaks.push(servers[1].peak_kib() / servers[0].peak_kib());
    }
    let [time, peak, micros] = [times, peaks, micros].map(|mut values| {
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    });
    let [peer, ours] = faults.map(|total| total / requests);
    format!("{time:.2} / {peak:.2} ({micros:.0}; {ours:.0} : {peer:.0})")
}

async fn upload(client: &mut Client, bodies: &[Bytes], sized: bool) {
    for body in bodies {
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
        ("bytes", "peer") => Router::new().fallback(|body: Body| async {
            let whole = Limited::new(body, LIMIT).collect().await.unwrap();
            std::hint::black_box(whole.to_bytes());
        }),
        ("bytes", _) => Router::new().fallback(move |body: Body| async move {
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
        ("bytes", _) => app,
        (_, "peer") => app
            .layer(RequestBodyLimitLayer::new(LIMIT))
            .layer(RequestBodyTimeoutLayer::new(Duration::from_secs(60)))
            .layer(DefaultBodyLimit::disable()),
        ("buffer", _) => app.layer(BufferBodyLayer).layer(protect(limit)),
        _ => app.layer(protect(limit)),
    }
}

/// Serves until it is killed, or for ten minutes.
fn serve(app: Router, threads: usize) {
    let runtime = match threads {
        1 => runtime(),
        _ => {
            let mut builder = tokio::runtime::Builder::new_multi_thread();
            builder
                .worker_threads(threads)
                .enable_all()
                .build()
                .unwrap()
        }
    };
    runtime.block_on(async {
        println!("{}", serve_axum(app).await);
        tokio::time::sleep(Duration::from_secs(600)).await;
    });
}

struct Server {
    process: Child,
    address: SocketAddr,
}

impl Server {
    fn start(handler: &str, limiter: &str, threads: usize) -> Self {
        let mut process = Command::new(std::env::current_exe().unwrap())
            .args(["--serve", handler, limiter, &threads.to_string()])
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let line = BufReader::new(process.stdout.take().unwrap())
            .lines()
            .next();
        let address = line.unwrap().unwrap().parse().unwrap();
        Self { process, address }
    }

    fn cpu_micros(&self) -> f64 {
        // The kernel adds to a thread's count when it goes to sleep.
        std::thread::sleep(Duration::from_millis(2));
        let threads = std::fs::read_dir(format!("/proc/{}/task", self.process.id())).unwrap();
        let nanos = threads.map(|it| number_after("", it.unwrap().path().join("schedstat")));
        nanos.sum::<f64>() / 1000.0
    }

    /// Returns the number of minor page faults, which is the eighth field after the process's name.
    fn page_faults(&self) -> f64 {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.process.id())).unwrap();
        let mut fields = stat.rsplit_once(')').unwrap().1.split_whitespace();
        fields.nth(7).unwrap().parse().unwrap()
    }

    fn peak_kib(&self) -> f64 {
        number_after("VmHWM:", format!("/proc/{}/status", self.process.id()))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}
