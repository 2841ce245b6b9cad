//! Random stacks, framings and handlers, beside a plain function that says what the answer must be.

use axum::Router;
use axum::body::{Body, Bytes};
use axum::response::IntoResponse;
use body_limit::Limit;
use body_limit::server::{BodyLimitLayer, Budget, BufferBodyLayer, Pace};
use fastrand::Rng;
use http_body_util::BodyExt;
use tower::ServiceExt;

use crate::support::for_seeds;
use crate::support::harness::{careless, with_cloned_head};
use crate::support::net::{post, with_header};
use crate::support::script::{Script, split};

#[derive(Clone, Copy, Debug)]
struct Layer {
    limit: usize,
    is_ceiling: bool,
    by_request: bool,
    budget: Choice,
    pace: Choice,
    /// Whether middleware just outside it forwards a clone of the head.
    cloned: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Choice {
    Inherit,
    Off,
    On,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Handler {
    Extracts,
    Buffered,
    Careless,
    Spawns,
    Echoes,
    Ignores,
}

#[derive(Debug)]
struct Case {
    /// Outermost first.
    layers: Vec<Layer>,
    handler: Handler,
    len: usize,
    declared: bool,
}

#[derive(Debug, PartialEq)]
enum Answer {
    Served(String),
    Refused(u16),
    Aborted,
}

const BUDGET: usize = 45;

/// The answer, and how many of the layers the request reaches.
fn model(case: &Case) -> (Answer, usize) {
    let mut ceiling = usize::MAX;
    for (n, layer) in case
        .layers
        .iter()
        .enumerate()
        .filter(|(_, it)| it.is_ceiling)
    {
        ceiling = ceiling.min(layer.limit);
        if case.declared && case.len > ceiling {
            return (Answer::Refused(413), n + 1);
        }
    }
    let over_limit = case.len > ceiling.min(case.layers.last().unwrap().limit);
    let budget = case.layers.iter().rfind(|it| it.budget != Choice::Inherit);
    let over_budget = budget.is_some_and(|it| it.budget == Choice::On) && case.len > BUDGET;
    let answer = match case.handler {
        Handler::Ignores => Answer::Served(String::new()),
        Handler::Echoes if over_limit && case.declared => Answer::Refused(413),
        Handler::Echoes if over_limit || over_budget => Answer::Aborted,
        Handler::Echoes => Answer::Served("x".repeat(case.len)),
        _ if over_limit || over_budget => Answer::Refused(413),
        _ => Answer::Served(case.len.to_string()),
    };
    (answer, case.layers.len())
}

fn random(rng: &mut Rng) -> Case {
    use {Choice::*, Handler::*};
    let layers = (0..rng.usize(1..5)).map(|_| Layer {
        limit: 20 * rng.usize(1..4),
        is_ceiling: rng.u8(..3) == 0,
        by_request: rng.u8(..4) == 0,
        budget: rng.choice([Inherit, Off, On]).unwrap(),
        pace: rng.choice([Inherit, Off, On]).unwrap(),
        cloned: rng.u8(..5) == 0,
    });
    Case {
        layers: layers.collect(),
        handler: rng
            .choice([Extracts, Buffered, Careless, Spawns, Echoes, Ignores])
            .unwrap(),
        len: rng.choice([1, 20, 40, BUDGET, 60]).unwrap() + rng.usize(..2),
        declared: rng.bool(),
    }
}

fn build(case: &Case, budget: &Budget, observed: std::sync::mpsc::Sender<usize>) -> Router {
    let len = |body: Bytes| async move { body.len().to_string() };
    let mut app = match case.handler {
        Handler::Extracts => Router::new().fallback(len),
        Handler::Buffered => Router::new().fallback(len).layer(BufferBodyLayer),
        Handler::Careless => Router::new().fallback(careless),
        Handler::Spawns => {
            Router::new().fallback(|body| async { tokio::spawn(careless(body)).await.unwrap() })
        }
        Handler::Echoes => Router::new().fallback(|body: Body| async { body.into_response() }),
        Handler::Ignores => Router::new().fallback(|| async {}),
    };
    for (n, it) in case.layers.iter().enumerate().rev() {
        let (limit, observed) = (Limit::from_usize(it.limit), observed.clone());
        let own = if it.by_request {
            Limit::bytes(1)
        } else {
            limit
        };
        let mut layer = if it.is_ceiling {
            BodyLimitLayer::new(own)
        } else {
            BodyLimitLayer::overridable(own)
        };
        if it.by_request {
            layer = layer.limit_with(move |_| Some(limit));
        }
        layer = match it.budget {
            Choice::Inherit => layer,
            Choice::Off => layer.without_budget(),
            Choice::On => layer.budget(budget.clone()),
        };
        layer = match it.pace {
            Choice::Inherit => layer,
            Choice::Off => layer.without_pace(),
            Choice::On => layer.pace(Pace::standard()),
        };
        app = app.layer(layer.observe(move |_, _| observed.send(n).unwrap()));
        if it.cloned {
            app = with_cloned_head(app);
        }
    }
    app
}

#[test]
fn any_stack_gives_the_answer_of_the_model() {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap();
    for_seeds(5000, |rng| {
        let (case, budget) = (random(rng), Budget::new(BUDGET as u64));
        let (sender, observed) = std::sync::mpsc::channel();
        let mut request = post("/", Script::new(split(rng, &vec![b'x'; case.len])));
        if case.declared {
            request = with_header(request, "content-length", &case.len.to_string());
        }
        let answer = runtime.block_on(async {
            let response = build(&case, &budget, sender)
                .oneshot(request)
                .await
                .unwrap();
            match (response.status().as_u16(), response.collect().await) {
                (200, Ok(body)) => {
                    Answer::Served(String::from_utf8(body.to_bytes().into()).unwrap())
                }
                (200, Err(_)) => Answer::Aborted,
                (status, _) => Answer::Refused(status),
            }
        });
        let mut observers: Vec<_> = observed.try_iter().collect();
        observers.sort();
        let (expected, reached) = model(&case);
        assert_eq!(
            (answer, observers, budget.used()),
            (expected, (0..reached).collect(), 0),
            "{case:?}"
        );
    });
}
