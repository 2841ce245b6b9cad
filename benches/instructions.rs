//! Instruction counts, from callgrind. They do not depend on what else the machine is doing.

mod work;

use std::hint::black_box;
use std::process::{Command, Output};

use body_limit::LimitedBody;
use http_body_util::Limited;
use tempfile::NamedTempFile;
use work::bodies::{Repeat, erased, pass};
use work::support::KIB;
use work::{table, wanted};

fn main() {
    if let [_, flag, setting, limiter, count] = &std::env::args().collect::<Vec<String>>()[..] {
        if flag == "--child" {
            return child(setting, limiter, count.parse().unwrap());
        }
    }
    if wanted("frames") {
        table(
            "Instructions a frame",
            &[
                "Reader",
                "Bare body",
                "`Limited`",
                "`LimitedBody`",
                "Ours / `Limited`",
            ],
        );
        for (setting, name) in [
            ("inlined", "knows the type"),
            ("erased", "sees a `dyn Body`"),
        ] {
            let [bare, peer, ours] = count_each(setting, ["none", "peer", "ours"], 100_000);
            println!(
                "| {name} | {bare:.0} | {peer:.0} | {ours:.0} | {:.2} |",
                ours / peer
            );
        }
    }
    if wanted("waits") {
        table(
            "Instructions an 8 KiB chunk that is waited for, and what each limiter adds",
            &[
                "No limiter",
                "tower-http, timed",
                "`protect`",
                "With a budget",
            ],
        );
        let limiters = ["none", "peer", "ours", "ours, budget"];
        let [bare, limited @ ..] = count_each("chunks", limiters, 2000);
        let added = limited.map(|count| format!("{:+.0}", count - bare));
        println!("| {bare:.0} | {} |", added.join(" | "));
    }
    if wanted("requests") {
        table(
            "Instructions a request, and what each limiter adds",
            &[
                "Server",
                "No limiter",
                "tower-http",
                "Ours",
                "tower-http, timed",
                "Ours, paced",
                "Last two, in all",
            ],
        );
        for server in ["hyper", "axum"] {
            let limiters = ["none", "peer", "ours", "peer, paced", "ours, paced"];
            let [bare, peer, ours, timed, paced] = count_each(server, limiters, 2000);
            let added = [peer, ours, timed, paced].map(|count| format!("{:+.0}", count - bare));
            println!(
                "| {server} | {bare:.0} | {} | {:.2} |",
                added.join(" | "),
                paced / timed
            );
        }
        table(
            "Instructions a request to hyper with no layer of ours, and what each limiter adds",
            &[
                "No limiter",
                "tower-http",
                "`LimitedBody`",
                "With `LingerSocket`",
                "That / tower-http, in all",
            ],
        );
        let limiters = ["none", "peer", "body", "body, socket"];
        let [bare, peer, body, socket] = count_each("hyper", limiters, 2000);
        let added = [peer, body, socket].map(|count| format!("{:+.0}", count - bare));
        println!(
            "| {bare:.0} | {} | {:.2} |",
            added.join(" | "),
            socket / peer
        );
    }
}

/// The cost of one unit of work, as the difference between two runs, so that start-up cancels out.
fn count_each<const N: usize>(setting: &str, limiters: [&str; N], units: usize) -> [f64; N] {
    limiters.map(|limiter| {
        (callgrind(setting, limiter, 2 * units) - callgrind(setting, limiter, units)) / units as f64
    })
}

fn callgrind(setting: &str, limiter: &str, units: usize) -> f64 {
    let profile: NamedTempFile = NamedTempFile::new().unwrap();
    let output: Output = Command::new("valgrind")
        .arg("--tool=callgrind")
        .arg(format!("--callgrind-out-file={}", profile.path().display()))
        .arg(std::env::current_exe().unwrap())
        .args(["--child", setting, limiter, &units.to_string()])
        .output()
        .expect("this benchmark needs valgrind");
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let profile: String = std::fs::read_to_string(profile.path()).unwrap();
    profile
        .lines()
        .find_map(|line| line.strip_prefix("summary: ")?.parse().ok())
        .unwrap()
}

fn child(setting: &str, limiter: &str, units: usize) {
    let (body, limit) = (Repeat(units), black_box(units * KIB));
    let passed: usize = match (setting, limiter) {
        ("inlined", "ours") => pass(LimitedBody::new(body, limit as u64)),
        ("inlined", "peer") => pass(Limited::new(body, limit)),
        ("inlined", _) => pass(body),
        ("erased", "ours") => pass(erased(&mut LimitedBody::new(body, limit as u64))),
        ("erased", "peer") => pass(erased(&mut Limited::new(body, limit))),
        ("erased", _) => pass(erased(&mut { body })),
        ("chunks", _) => return work::requests::chunks(limiter, units),
        _ => return work::requests::posts(setting, limiter, units),
    };
    assert_eq!(passed, limit);
}
