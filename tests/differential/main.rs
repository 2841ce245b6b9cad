//! The differential test: a request within its limits is served as it is with no layer.
//!
//! Each scenario runs twice, over hyper connections in memory on a paused clock. Whatever differs
//! and is not in [`Intended`] is a fault.

mod http1;
mod http2;
mod observations;
mod scenario;
mod server;
#[path = "../support/mod.rs"]
mod support;
mod unread_uploads;

use std::collections::BTreeSet;
use std::time::Duration;

use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use hyper_util::service::TowerToHyperService;
use observations::{Log, Seen, wait};
use scenario::{Content, Exchange, Expect, Kind, POST, Protocol, Reads, Scenario, Stack};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream, duplex};

/// docs/protection.md has the same list.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Intended {
    Drained,
    ToldOfClose,
    Merged,
}

/// The intended difference that explains all of how `ours` differs from `bare` at the exchange `id`.
fn explain(scenario: &Scenario, id: usize, bare: &[Seen], ours: &[Seen]) -> Option<Intended> {
    let (exchange, was, is) = (&scenario.exchanges[id], &bare[id], &ours[id]);
    let late = was.times.read.map(|time| time + 50);
    if exchange.len / exchange.piece > 3000 && is.times.read == late && was.said == is.said {
        return Some(Intended::Merged);
    }
    match scenario.protocol {
        Protocol::Http2 => explain_http2(scenario, id, bare, ours),
        _ => explain_http1(scenario, id, bare, ours),
    }
}

/// [`unread_uploads`] checks that the close is announced, or the upload drained, wherever it should be.
fn explain_http1(scenario: &Scenario, id: usize, bare: &[Seen], ours: &[Seen]) -> Option<Intended> {
    let (exchange, was, is) = (&scenario.exchanges[id], &bare[id], &ours[id]);
    // A client that has left sees no answer.
    let is_told = is.says_close || is.said.status.is_none();
    // Once it has answered, hyper ends a body only at the next request or the connection's close.
    let (mut said, mut times) = (was.said.clone(), was.times.clone());
    if is_told && exchange.reads == Reads::AfterAnswering {
        times.read = times.read.min(is.times.read);
        // If the client leaves before either, the body is lost, where our close has it come whole.
        if was.times.read.is_none() && is.said.request.data == exchange.body() {
            (said.request, times.read) = (is.said.request.clone(), is.times.read);
        }
    }
    if is_told && is_withheld_by_close(scenario, exchange, is) {
        (said.request, said.response) = (is.said.request.clone(), is.said.response.clone());
        (times.read, times.received) = (is.times.read, is.times.received.clone());
    }
    if (&said, &times) != (&is.said, &is.times) {
        return None;
    }
    // hyper notices that a client has left only once its upload is over.
    let is_missed = was.cancelled_at.is_some() && is.cancelled_at.is_none();
    let is_long = unread_uploads::is_long(exchange, is) && !is_missed;
    if is_told && (is_long || unread_uploads::is_unasked_for(scenario, exchange, is)) {
        return Some(Intended::ToldOfClose);
    }
    let was_cut_off = bare.get(id + 1)?.times.called.is_none() && was.cancelled_at.is_none();
    let is_drained = exchange.drops_body() && was_cut_off && is.says_close <= was.says_close;
    is_drained.then_some(Intended::Drained)
}

/// Go's client sends nothing after a `close`, so a handler that rejects a body cannot also read it.
fn is_withheld_by_close(scenario: &Scenario, exchange: &Exchange, is: &Seen) -> bool {
    exchange.expect == Expect::WaitsAsGoDoes
        && exchange.holds_body()
        && unread_uploads::is_unasked_for(scenario, exchange, is)
}

/// A drained upload frees the connection's window, and takes its share of a slow link.
fn explain_http2(scenario: &Scenario, id: usize, bare: &[Seen], ours: &[Seen]) -> Option<Intended> {
    let (exchange, was, is) = (&scenario.exchanges[id], &bare[id], &ours[id]);
    let is_drained = |it: &Exchange| it.drops_body() && it.content != Content::Grpc;
    let is_in_time = scenario.slow_link || was.times == is.times;
    let is_alike = (&was.said, was.cancelled_at) == (&is.said, is.cancelled_at)
        && (was.cut_off == is.cut_off || (was.cut_off && is_drained(exchange)));
    let left_on_the_way = scenario.slow_link && scenario.leaves_at.is_some();
    let is_explained = (is_alike && is_in_time) || left_on_the_way;
    (scenario.exchanges.iter().any(is_drained) && is_explained).then_some(Intended::Drained)
}

/// Runs `scenario` with and without its layers, and returns the differences, which are all intended.
fn compare(scenario: &Scenario) -> (Vec<Seen>, BTreeSet<Intended>) {
    let (bare, ours) = (run(scenario, None), run(scenario, Some(scenario.stack)));
    let is_http1 = scenario.protocol != Protocol::Http2;
    let mut found = BTreeSet::new();
    for id in 0..bare.len() {
        let fail = |fault: &str| -> ! {
            let (bare, ours) = (&bare[id..], &ours[id..]);
            panic!("{fault}: exchange {id} of {scenario:?}\nbare: {bare:?}\nours: {ours:?}")
        };
        unread_uploads::check(scenario, id, &ours).unwrap_or_else(|fault| fail(fault));
        // On HTTP/1, whether the next request is served is a part of this exchange.
        let next_called = |seen: &[Seen]| seen.get(id + 1).map(|next| next.times.called);
        let is_closed = is_http1 && bare[id].times.called.or(ours[id].times.called).is_none();
        if is_closed
            || bare[id] == ours[id] && (!is_http1 || next_called(&bare) == next_called(&ours))
        {
            continue;
        }
        if !is_http1 || found.is_empty() {
            found.insert(explain(scenario, id, &bare, &ours).unwrap_or_else(|| fail("differs")));
        } else if !is_served_as_afresh(scenario, id, &ours[id]) {
            fail("differs from the same exchange on a new connection");
        }
    }
    (ours, found)
}

/// For an HTTP/1 exchange that follows a difference, and so has no twin on the bare connection.
/// The later ones go with it, since hyper ends a body that outlives its answer only at the next request.
fn is_served_as_afresh(scenario: &Scenario, id: usize, is: &Seen) -> bool {
    let afresh = Scenario {
        leaves_at: None,
        exchanges: scenario.exchanges[id..].to_vec(),
        ..*scenario
    };
    if is.times.called.is_none() || scenario.leaves_at.is_some() {
        return true;
    }
    let mut said = run(&afresh, None).swap_remove(0).said;
    if is.says_close && is_withheld_by_close(scenario, &scenario.exchanges[id], is) {
        (said.request, said.response) = (is.said.request.clone(), is.said.response.clone());
    }
    said == is.said
}

fn run(scenario: &Scenario, stack: Option<Stack>) -> Vec<Seen> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build();
    runtime.unwrap().block_on(async {
        let log = Log::new(scenario.exchanges.len());
        let (client, server) = link(scenario.slow_link);
        let app = server::app(scenario.exchanges.clone(), stack, log.clone());
        tokio::spawn(async {
            let mut builder = auto::Builder::new(TokioExecutor::new());
            // Left to grow, the buffer reads ahead by an amount that depends on who holds its frames.
            builder.http1().max_buf_size(8192);
            builder
                .serve_connection_with_upgrades(TokioIo::new(server), TowerToHyperService::new(app))
                .await
        });
        let client = async {
            match scenario.protocol {
                Protocol::Http2 => http2::run(scenario, client, &log).await,
                _ => http1::run(scenario, client, &log).await,
            }
        };
        let patience = Duration::from_millis(scenario.leaves_at.unwrap_or(300_000));
        drop(tokio::time::timeout(patience, client).await);
        wait(600_000).await;
        log.all()
    })
}

/// The client's end of a connection, and the server's.
fn link(is_slow: bool) -> (DuplexStream, DuplexStream) {
    let (client, near) = duplex(64 << 10);
    if !is_slow {
        return (client, near);
    }
    let (far, server) = duplex(64 << 10);
    let (mut from_client, mut to_client) = tokio::io::split(near);
    let (mut from_server, mut to_server) = tokio::io::split(far);
    tokio::spawn(async move {
        let mut packet = [0; 1250];
        while let Ok(len @ 1..) = from_client.read(&mut packet).await {
            wait(10).await;
            to_server.write_all(&packet[..len]).await?;
        }
        to_server.shutdown().await
    });
    tokio::spawn(async move {
        tokio::io::copy(&mut from_server, &mut to_client).await?;
        to_client.shutdown().await
    });
    (client, server)
}

#[test]
fn seeded_scenarios_differ_only_as_intended() {
    let seeds = std::env::var("SEEDS").map_or(1500, |count| count.parse().unwrap());
    let mut found = BTreeSet::new();
    support::for_seeds(seeds, |rng| found.extend(compare(&Scenario::random(rng)).1));
    let chatter = Exchange {
        len: 5000,
        piece: 1,
        declared: false,
        pause: (1000, 4000),
        reads: Reads::First(4000),
        ..POST
    };
    found.extend(compare(&Scenario::of(Protocol::Http11, [chatter, POST])).1);

    for difference in [Intended::Drained, Intended::ToldOfClose, Intended::Merged] {
        assert!(found.contains(&difference), "{difference:?} never happens");
    }
}

/// What is seen under `protect`, where nothing at all may differ.
fn served_alike(scenario: &Scenario) -> Vec<Seen> {
    let (seen, differences) = compare(scenario);
    assert_eq!(differences, BTreeSet::new(), "{scenario:?}");
    seen
}

fn all_served(scenario: &Scenario) {
    for (exchange, seen) in scenario.exchanges.iter().zip(served_alike(scenario)) {
        assert_eq!(seen.said.status, Some(exchange.status));
        assert!(seen.said.response.ended && !seen.says_close, "{seen:?}");
    }
}

#[test]
fn a_hundred_forms_share_a_slow_http2_link() {
    let form = Exchange {
        content: Content::Form,
        len: 30_000,
        ..POST
    };
    all_served(&Scenario {
        slow_link: true,
        ..Scenario::of(Protocol::Http2, [form; 100])
    });
}

#[test]
fn a_client_may_be_silent_or_starved_for_seconds() {
    let silent = Exchange {
        pause: (7000, 0),
        ..POST
    };
    all_served(&Scenario::of(Protocol::Http11, [silent]));

    let unread = Exchange {
        len: 2_000_000,
        before: 6000,
        ..POST
    };
    let starved = Exchange {
        pause: (10, 0),
        ..POST
    };
    let scenario = Scenario::of(Protocol::Http2, [unread, starved]);
    assert_eq!(served_alike(&scenario)[1].times.answered, Some(6000));
}

#[test]
fn a_handler_that_ignores_its_body_is_cancelled_when_the_client_leaves() {
    for (len, declared) in [(2, false), (10_000, true)] {
        let slow = Exchange {
            len,
            declared,
            reads: Reads::Nothing,
            after: 700_000,
            ..POST
        };
        let scenario = Scenario {
            leaves_at: Some(1000),
            ..Scenario::of(Protocol::Http11, [slow])
        };
        assert_eq!(served_alike(&scenario)[0].cancelled_at, Some(1000));
    }
}

#[test]
fn a_form_that_was_parsed_whole_does_not_cost_the_connection() {
    for (status, expect) in [(303, Expect::No), (422, Expect::No), (200, Expect::Waits)] {
        let form = Exchange {
            content: Content::Form,
            declared: false,
            reads: Reads::Form,
            expect,
            status,
            ..POST
        };
        all_served(&Scenario::of(Protocol::Http11, [form, POST]));
    }
}

#[test]
fn a_handler_that_returns_a_2xx_and_holds_the_body_gets_it_from_gos_client() {
    for reads in [Reads::Echo, Reads::AfterAnswering] {
        for (len, declared) in [(5, true), (5, false), (300_000, true)] {
            let held = Exchange {
                expect: Expect::WaitsAsGoDoes,
                reads,
                len,
                declared,
                ..POST
            };
            let scenario = Scenario::of(Protocol::Http11, [held, POST]);
            all_served(&scenario);
            let said = &served_alike(&scenario)[0].said;
            assert!([&said.request.data, &said.response.data].contains(&&held.body()));
        }
    }
}

#[test]
fn a_tunnel_that_declares_a_body_is_intact() {
    for (kind, status) in [(Kind::Connect, 200), (Kind::Upgrade, 101)] {
        for (declared, after) in [(true, 0), (false, 0), (false, 300)] {
            let tunnel = Exchange {
                kind,
                status,
                declared,
                after,
                reads: Reads::Nothing,
                ..POST
            };
            let seen = served_alike(&Scenario::of(Protocol::Http11, [tunnel]));
            assert_eq!(seen[0].said.response.data, tunnel.body());
        }
    }
}
