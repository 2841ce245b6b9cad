//! A reqwest client's CPU time with and without the middleware, over real connections. It reads `/proc`,
//! so it needs Linux.
//!
//! The server runs on another thread, and only the client's thread is counted.

mod work;

use std::net::SocketAddr;
use std::time::Duration;

use axum::{Router, body::Body, extract::Path, routing::get};
use body_limit::reqwest::BodyLimitMiddleware;
use bytes::Bytes;
use futures_util::future::join_all;
use reqwest_middleware::{ClientBuilder, ClientWithMiddleware};
use work::support::net::serve_axum;
use work::support::script::Frames;
use work::support::{KIB, MIB, number_after, pattern};
use work::{runtime, size, table, wanted};

/// The size of the body, the limit, and the number of requests at a time.
const WORK: [(usize, usize, usize); 6] = [
    (KIB, 8 * MIB, 1),
    (KIB, 8 * MIB, 16),
    (KIB, KIB, 1),
    (MIB, 8 * MIB, 1),
    (MIB, 8 * MIB, 16),
    (MIB, MIB, 1),
];
const ROUNDS: usize = 201;

fn main() {
    if !wanted("client") {
        return;
    }
    table(
        "A client's CPU time with `BodyLimitMiddleware` over that without it (the peer's µs a request)",
        &[
            "Body",
            "Limit",
            "Requests at a time",
            "HTTP/1, sized",
            "HTTP/1, chunked",
            "HTTP/2, sized",
            "HTTP/2, not sized",
        ],
    );
    let address = start_server();
    for (len, limit, at_a_time) in WORK {
        print!("| {} | {} | {at_a_time} |", size(len), size(limit));
        for is_http2 in [false, true] {
            for sized in [true, false] {
                let builder = || {
                    let builder = reqwest::Client::builder().no_proxy().no_gzip();
                    let builder = match is_http2 {
                        true => builder.http2_prior_knowledge(),
                        false => builder,
                    };
                    ClientBuilder::new(builder.build().unwrap())
                };
                let ours = builder().with(BodyLimitMiddleware::new(size(limit)));
                let url = format!("http://{address}/{len}/{sized}");
                let cell = compare([builder().build(), ours.build()], &url, len, at_a_time);
                print!(" {} |", runtime().block_on(cell));
            }
        }
        println!();
    }
}

/// Gives the peer and our client the same downloads in turns, and returns a table's cell.
async fn compare(
    clients: [ClientWithMiddleware; 2],
    url: &str,
    len: usize,
    at_a_time: usize,
) -> String {
    let each: usize = (32 * MIB / len).min(128) / at_a_time;
    let download = async |client: &ClientWithMiddleware| {
        for _ in 0..each {
            let response = client.get(url).send().await.unwrap();
            assert_eq!(response.bytes().await.unwrap().len(), len);
        }
    };
    let mut rounds: Vec<(f64, f64)> = Vec::new();
    for round in 0..=ROUNDS {
        let mut used: [f64; 2] = [0.0; 2];
        for turn in [round % 2, 1 - round % 2] {
            let before = cpu_micros();
            join_all((0..at_a_time).map(|_| download(&clients[turn]))).await;
            used[turn] = cpu_micros() - before;
        }
        // The first only warms up.
        if round > 0 {
            rounds.push((used[1] / used[0], used[0] / (each * at_a_time) as f64));
        }
    }
    rounds.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (ratio, micros) = rounds[ROUNDS / 2];
    format!("{ratio:.2} ({micros:.0})")
}

fn cpu_micros() -> f64 {
    // The kernel adds to a thread's count when it goes to sleep.
    std::thread::sleep(Duration::from_millis(1));
    number_after("", "/proc/thread-self/schedstat") / 1000.0
}

/// Serves until the process ends, or for ten minutes.
fn start_server() -> SocketAddr {
    let source = Bytes::from(pattern(MIB));
    let page = move |Path((len, declared)): Path<(usize, bool)>| async move {
        let (rest, frame) = (source.slice(..len), 64 * KIB);
        Body::new(Frames {
            rest,
            frame,
            declared,
        })
    };
    let runtime = runtime();
    let address = runtime.block_on(serve_axum(Router::new().route("/{len}/{sized}", get(page))));
    std::thread::spawn(move || {
        runtime.block_on(async { tokio::time::sleep(Duration::from_secs(600)).await });
    });
    address
}
