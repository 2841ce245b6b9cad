//! What the response body says of itself, and what it keeps.

use std::convert::Infallible;
use std::future::ready;

use body_limit::server::{BodyLimitLayer, RequestBody};
use http::{Request, Response};
use http_body::Body;
use http_body_util::BodyExt;
use hyper::service::{Service, service_fn};

use crate::support::heap::measure;
use crate::support::net::post;
use crate::support::script::{Script, run};

#[test]
fn an_empty_response_is_at_its_end_unless_it_must_abort() {
    let (sender, bodies) = std::sync::mpsc::channel();
    let service =
        BodyLimitLayer::new(2).wrap(service_fn(|request: Request<RequestBody<Script>>| {
            sender.send(request.into_body()).unwrap();
            ready(Ok::<_, Infallible>(Response::new(String::new())))
        }));
    let body = run(service.call(post("/", Script::of("abc"))))
        .unwrap()
        .into_body();
    assert_eq!(
        (body.is_end_stream(), body.size_hint().exact()),
        (true, Some(0))
    );
    run(bodies.recv().unwrap().frame()).unwrap().unwrap_err();
    assert_eq!(
        (body.is_end_stream(), body.size_hint().exact()),
        (false, None)
    );
    assert_eq!(format!("{body:?}"), "ResponseBody { .. }");
}

#[test]
fn the_response_to_a_request_that_was_read_keeps_nothing_of_it() {
    let service =
        BodyLimitLayer::new(9).wrap(service_fn(|request: Request<RequestBody<Script>>| async {
            request
                .into_body()
                .bytes()
                .await
                .map(|_| Response::new(String::new()))
        }));
    let (response, heap) = measure(|| run(service.call(post("/", Script::of("abc")))));
    assert_eq!((response.is_ok(), heap.live), (true, 0));
}
