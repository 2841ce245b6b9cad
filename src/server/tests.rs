//! Loom tests of the shared state. They try every order in which the task that reads the body and
//! the task that responds could use it.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::pin::pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};

use http::{Request, Response};
use http_body::Body;
use loom::thread;

use super::entry::{BodyWrapper, enter};
use super::future::BodyLimitFuture;
use super::request::body::RequestBody;
use crate::Limit;
use crate::server::guards::budget::Budget;
use crate::server::policy::PreparedLayer;
use crate::server::policy::settings::{LayerSettings, LimitMode, Setting};

type ResponseFuture = BodyLimitFuture<Ready<Result<Response<String>, Infallible>>>;

/// Makes a request with a five-byte body. Its handler has given the body away, and is about to
/// respond with a 200.
fn request(limit: u64, budget: &Budget) -> (ResponseFuture, RequestBody<String>) {
    let mut settings = LayerSettings {
        limit: Limit::bytes(limit),
        mode: LimitMode::Overridable,
        ..LayerSettings::default()
    };
    settings.inherited.budget = Setting::On(budget.clone());
    let prepared = PreparedLayer::new(settings);
    let (responder, request) = enter(
        BodyWrapper::Layer(&prepared),
        Request::new("hello".to_owned()),
        |it| it,
    );
    let handler = ready(Ok(Response::new("ok".to_owned())));
    (
        ResponseFuture::new(Some(handler), responder),
        request.unwrap().into_body(),
    )
}

fn cx() -> Context<'static> {
    Context::from_waker(Waker::noop())
}

/// Reads one frame on another thread. The thread returns whether the read succeeded.
fn read(body: RequestBody<String>) -> thread::JoinHandle<bool> {
    thread::spawn(|| matches!(pin!(body).poll_frame(&mut cx()), Poll::Ready(Some(Ok(_)))))
}

#[test]
fn the_charge_ends_with_the_later_of_the_answer_and_the_body() {
    loom::model(|| {
        let budget = Budget::new(9);
        let (future, body) = request(9, &budget);
        let reader = read(body);
        let response = pin!(future).poll(&mut cx());
        assert!(reader.join().unwrap());
        assert_eq!(budget.used(), 0);
        assert!(matches!(response, Poll::Ready(Ok(response)) if response.status() == 200));
    });
}

#[test]
fn a_cancelled_request_keeps_nothing_charged() {
    loom::model(|| {
        let budget = Budget::new(9);
        let (future, body) = request(9, &budget);
        let reader = read(body);
        drop(future);
        assert!(reader.join().unwrap());
        assert_eq!(budget.used(), 0);
    });
}

#[test]
fn a_limit_error_that_races_with_the_response_replaces_it_or_aborts_it() {
    let seen = Arc::new(Mutex::new(std::collections::BTreeSet::new()));
    let statuses = seen.clone();
    loom::model(move || {
        let budget = Budget::new(4);
        let (future, body) = request(9, &budget);
        let future = thread::spawn(|| pin!(future).poll(&mut cx()));
        let frame = pin!(body).poll_frame(&mut cx());
        assert!(matches!(frame, Poll::Ready(Some(Err(_)))));
        let Poll::Ready(Ok(response)) = future.join().unwrap() else {
            panic!("there is no answer");
        };
        let status = response.status().as_u16();
        let frame = pin!(response.into_body()).poll_frame(&mut cx());
        assert_eq!(matches!(frame, Poll::Ready(Some(Err(_)))), status == 200);
        assert_eq!(budget.used(), 0);
        statuses.lock().unwrap().insert(status);
    });
    assert_eq!(*seen.lock().unwrap(), [200, 413].into());
}
