//! Allocations and peak heap. The counting allocator has a cost, so nothing is timed here.

mod work;

use body_limit::server::BodyLimitLayer;
use body_limit::{Limit, LimitedBody};
use bytes::Bytes;
use http::Request;
use http_body_util::{Full, Limited};
use tower::{Layer, ServiceExt, service_fn};
use tower_http::limit::RequestBodyLimitLayer;
use work::bodies::{Repeat, collect_cases, collect_ours, collect_peer, frames, pass};
use work::requests::handle;
use work::support::heap::{Counting, measure};
use work::support::script::run;
use work::support::{KIB, MIB, pattern};
use work::{size, table, wanted};

#[global_allocator]
static HEAP: Counting = Counting;

fn main() {
    if wanted("frames") || wanted("requests") {
        allocations();
    }
    if wanted("tiny") {
        collect();
    }
    if wanted("json") {
        json();
    }
}

fn count<T>(work: impl FnOnce() -> T) -> usize {
    measure(work).1.allocations
}

fn allocations() {
    table("Allocations added", &["Work", "Peer", "Ours"]);
    let peer: usize = count(|| pass(Limited::new(Repeat(1000), MIB)));
    let ours: usize = count(|| pass(LimitedBody::new(Repeat(1000), Limit::mib(1))));
    println!("| Passing 1000 frames | {peer} | {ours} |");

    for (name, body) in [
        ("A request with no body", &[][..]),
        ("A 1 KiB POST", &[0; KIB]),
    ] {
        let request = || Request::new(Full::new(Bytes::from_static(body)));
        let bare: usize = count(|| run(service_fn(handle).oneshot(request())));
        let peer: usize = count(|| {
            run(RequestBodyLimitLayer::new(MIB)
                .layer(service_fn(handle))
                .oneshot(request()))
        });
        let service = BodyLimitLayer::new(Limit::mib(1)).layer(service_fn(handle));
        let ours: usize = count(|| run(service.clone().oneshot(request())));
        println!("| {name} | {} | {} |", peer - bare, ours - bare);
    }
}

fn collect() {
    table(
        "Collecting a chunked body at its limit: peak heap over its size",
        &["Body", "Frame", "`Limited` + `collect`", "Ours"],
    );
    for (len, frame) in collect_cases() {
        let input: Bytes = pattern(len).into();
        let [peer, ours] = [collect_peer, collect_ours].map(|collect| {
            let body = frames(&input, frame, false);
            measure(|| collect(body, len)).1.peak as f64 / len as f64
        });
        println!(
            "| {} | {} | {peer:.2} | {ours:.2} |",
            size(len),
            size(frame)
        );
    }
}

fn json() {
    fn row<T: serde::de::DeserializeOwned>(json: &str, target: &str, values: usize) {
        let peak = measure(|| serde_json::from_str::<T>(json).unwrap()).1.peak;
        println!("| `{}...` | {target} | {} |", &json[..15], peak / values);
    }

    #[derive(serde::Deserialize)]
    struct Wide {
        #[serde(default)]
        _fields: [Option<String>; 20],
    }

    table(
        "Parsing: peak heap in bytes for each value",
        &["JSON", "Into", "Bytes"],
    );
    // One past a power of two, where a `Vec` has the most to spare.
    let list = |item: &str| format!("[{}]", vec![item; 8193].join(","));
    row::<serde_json::Value>(&list("0"), "`Value`", 8194);
    let nested = format!("{}0{}", r#"{"":"#.repeat(20), "}".repeat(20));
    row::<serde_json::Value>(&list(&nested), "`Value`", 8193 * 41 + 1);
    row::<Vec<Wide>>(&list("{}"), "A `Vec` of a 480-byte struct", 8194);
}
