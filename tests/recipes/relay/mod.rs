//! A gateway that relays server-sent events.

use std::time::Duration;

use axum::Router;

use crate::support::KIB;
use crate::support::net::{Client, VERSIONS, serve_axum};
use crate::support::script::{Script, Step, data, run, split};
use crate::support::{for_seeds, net};

include!("recipe.rs");

const TOO_LARGE: &str = "error: event 4 is larger than the limit of 256 KiB";

#[test]
fn it_is_the_one_in_the_manual() {
    assert!(include_str!("../../../docs/clients.md").contains(include_str!("recipe.rs")));
}

/// The events that a client dispatches if it follows the HTML standard, as "type: data".
fn dispatched(stream: &str) -> Vec<String> {
    let stream = stream.replace("\r\n", "\n").replace('\r', "\n");
    let (mut events, mut kind, mut data) = (Vec::new(), "message", Vec::new());
    for line in stream
        .split_inclusive('\n')
        .filter_map(|it| it.strip_suffix('\n'))
    {
        match line.split_once(": ") {
            Some(("event", value)) => kind = value,
            Some(("data", value)) => data.push(value),
            _ if line.is_empty() => {
                events.extend((!data.is_empty()).then(|| format!("{kind}: {}", data.join("\n"))));
                (kind, data) = ("message", Vec::new());
            }
            _ => {}
        }
    }
    events
}

/// Three small events, and then one of `size` bytes. `ending` ends each line.
fn stream(size: usize, ending: &str) -> String {
    let last = "x".repeat(size - "data: \ndata: y".len() + 1 - 2 * ending.len());
    format!("data: 1\n\ndata: 2\n\n: note\ndata: 3\n\ndata: y\ndata: {last}\n\n")
        .replace('\n', ending)
}

fn after_three_events(relayed: &str) -> Vec<String> {
    let mut events = dispatched(relayed);
    assert_eq!(events[..3], ["message: 1", "message: 2", "message: 3"]);
    events.split_off(3)
}

async fn gateway(upstream: String) -> std::net::SocketAddr {
    serve_axum(Router::new().fallback(async move || relay(reqwest::get(upstream).await.unwrap())))
        .await
}

#[tokio::test]
async fn every_whole_event_arrives_and_then_the_failure() {
    let (fits, over) = (stream(256 * KIB, "\n"), stream(256 * KIB + 1, "\n"));
    let truncated = format!("Content-Length: {}\r\n", fits.len());
    for (headers, sent, expected) in [
        ("", &*fits, dispatched(&fits).split_off(3)),
        ("", &over, vec![TOO_LARGE.into()]),
        (
            &truncated,
            &fits[..99],
            vec!["error: the upstream failed".into()],
        ),
    ] {
        let address = gateway(net::serve_ok(headers, sent.as_bytes()).await).await;
        for version in VERSIONS {
            // Whether hyper loses events when a body fails depends on timing, so one try is too few.
            for _ in 0..10 {
                let response = net::send(address, version, http::Request::new(String::new())).await;
                assert_eq!(after_three_events(response.body()), expected);
            }
        }
    }
}

#[tokio::test]
async fn a_client_that_reads_late_loses_nothing() {
    let many = format!("data: {}\n\n", "x".repeat(999)).repeat(8000);
    let address =
        gateway(net::serve_ok("", (many + &"x".repeat(257 * KIB)).as_bytes()).await).await;
    for version in VERSIONS {
        let mut client = Client::connect(address, version).await;
        let response = client
            .open(http::Request::new(String::new()))
            .await
            .unwrap();
        tokio::time::sleep(Duration::from_millis(300)).await;
        let events = dispatched(net::text(response).await.body());
        assert_eq!(events.len(), 8001);
        assert!(events[8000].starts_with("error: event 8001 "));
    }
}

fn relayed(steps: Vec<Step>) -> Body {
    let upstream = http::Response::new(reqwest::Body::wrap(Script::new(steps)));
    relay(upstream.into()).into_response().into_body()
}

#[test]
fn any_line_ending_and_any_split_give_the_same_events() {
    for_seeds(12, |rng| {
        let ending = rng.choice(["\n", "\r\n", "\r"]).unwrap();
        let (fits, over) = (stream(256 * KIB, ending), stream(256 * KIB + 1, ending));
        for (sent, expected) in [
            (&fits, dispatched(&fits).split_off(3)),
            (&over, vec![TOO_LARGE.into()]),
        ] {
            let (start, rest) = sent.as_bytes().split_at(60);
            let steps = [split(rng, start), split(rng, rest)].concat();
            let text = run(net::text(http::Response::new(relayed(steps)))).into_body();
            assert_eq!(after_three_events(&text), expected);
        }
    });
}

#[test]
fn an_event_is_passed_on_as_soon_as_it_is_whole() {
    for event in ["data: 1\n\n", "data: 1\r\n\r\n", "data: 1\r\r"] {
        // An empty frame for the first piece would be wrong too, since h2 allows a connection only 100 of those.
        let (first, second) = event.split_at(3);
        let mut body = relayed(vec![data(first), data(format!("{second}data: 2"))]);
        let frame = run(http_body_util::BodyExt::frame(&mut body));
        assert_eq!(frame.unwrap().unwrap().into_data().unwrap(), event);
    }
}

#[tokio::test]
async fn a_response_that_does_not_fail_keeps_its_status_and_all_of_its_bytes() {
    for (status, sent) in [
        (401, "bad key\n"),
        (200, "data: a\n\ndata: unfinished"),
        (200, ""),
    ] {
        let upstream = net::serve_raw(format!("HTTP/1.1 {status} X\r\n\r\n{sent}"), "").await;
        let request = http::Request::new(String::new());
        let response = net::send(gateway(upstream).await, VERSIONS[0], request).await;
        assert_eq!(
            (response.status().as_u16(), &**response.body()),
            (status, sent)
        );
    }
}
