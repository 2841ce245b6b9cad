//! What must become of an upload that a handler leaves, whatever becomes of it with no layer.

use crate::observations::Seen;
use crate::scenario::{Content, Exchange, Expect, Protocol, Scenario};

/// `Linger`'s default for silence, in milliseconds.
const IDLE_TIMEOUT: u64 = 5000;
const SHORT_REST: usize = 64 << 10;
/// The most that a handler is given beyond what it wants.
const FRAME: usize = 8192;

fn unread(exchange: &Exchange, seen: &Seen) -> usize {
    exchange.body().len() - seen.said.request.data.len()
}

/// Whether the layer can know, when it answers, that a long rest is left.
pub fn is_long(exchange: &Exchange, seen: &Seen) -> bool {
    let has_shown = exchange.declared || exchange.after > 0;
    exchange.drops_body() && has_shown && unread(exchange, seen) > SHORT_REST
}

/// Whether the client has had its answer, or has left, and no `100 Continue` before that. A handler
/// that returns a 2xx and holds the body may yet ask for it.
pub fn is_unasked_for(scenario: &Scenario, exchange: &Exchange, seen: &Seen) -> bool {
    let has_body = !exchange.declared || !exchange.body().is_empty();
    let expects = scenario.protocol == Protocol::Http11 && exchange.expect != Expect::No;
    let may_yet_ask = exchange.status < 300 && exchange.holds_body();
    expects && has_body && seen.times.continued.is_none() && !may_yet_ask
}

/// Names the fault in how the exchange `id` has ended, if there is one.
pub fn check(scenario: &Scenario, id: usize, all: &[Seen]) -> Result<(), &'static str> {
    let (exchange, seen) = (&scenario.exchanges[id], &all[id]);
    if seen.said.status.is_none() || exchange.is_tunnel() {
        return Ok(());
    }
    let is_http1 = scenario.protocol != Protocol::Http2;
    let is_surely_long = exchange.declared && unread(exchange, seen) > SHORT_REST + FRAME;
    if is_http1 && !seen.says_close {
        if is_surely_long && is_long(exchange, seen) {
            return Err("no close for a long upload");
        }
        if is_unasked_for(scenario, exchange, seen) {
            return Err("no close for an unasked-for upload");
        }
    }

    // An HTTP/2 upload is silent too while a neighbour's holds the window.
    let silence = |it: &Exchange| it.pause.0.max(if is_http1 { 0 } else { it.before });
    let neighbours = if is_http1 {
        &[*exchange][..]
    } else {
        &scenario.exchanges
    };
    let is_silent = neighbours.iter().any(|it| silence(it) >= IDLE_TIMEOUT);
    let is_reset = !is_http1 && exchange.content == Content::Grpc;
    let is_turned_away = exchange.status >= 300 && seen.times.continued.is_none();
    let hangs_up = is_http1 && exchange.expect == Expect::Waits && is_turned_away;
    if scenario.leaves_at.is_some() || hangs_up || is_silent || is_reset {
        return Ok(());
    }
    if seen.cut_off || !seen.has_sent {
        return Err("the upload was not drained");
    }
    let is_next_lost = all.get(id + 1).is_some_and(|it| it.times.called.is_none());
    if is_next_lost && !seen.says_close {
        return Err("closed unannounced");
    }
    Ok(())
}
