//! Each public future is `Send` under the weakest bounds that can work. A stronger bound would break
//! generic callers, and cargo-semver-checks cannot see that. These tests pass by compiling.
#![allow(dead_code)]

use body_limit::decode::DecodedBody;
use body_limit::parse::{self, Payload};
use body_limit::server::{BodyLimit, BufferBody, RequestBody};
use body_limit::*;
use bytes::Bytes;
use http::{Request, Response};
use http_body::Body;

fn is_send(_: impl Future + Send) {}

/// These keep no frame of the body's own type between polls.
fn reading_the_start<B: Body<Error: Into<BoxError>> + Send>(body: fn() -> B) {
    is_send(read_prefix(body(), 2));
    is_send(peek_prefix(body(), 2));
    is_send(buffer_or_pass(body(), 2));
}

/// These keep the latest frame, so as not to copy a body that comes as one.
fn collecting<B: Body<Data: Send, Error: Into<BoxError>> + Send, T: Payload>(
    (limited, decoded): (LimitedBody<B>, DecodedBody<B>),
    request: fn() -> Request<B>,
) {
    is_send(limited.bytes());
    is_send(decoded.bytes());
    is_send(parse::json::<T>(request(), 2));
    is_send(parse::form::<T>(request(), 2));
}

fn collecting_a_stream<S, D, E>(stream: LimitedStream<S>)
where
    S: futures_util::Stream<Item = Result<D, E>> + Send,
    D: AsRef<[u8]> + Send,
    E: Into<BoxError>,
{
    is_send(stream.bytes());
}

fn collecting_in_a_handler<B: Body<Data = Bytes, Error: Into<BoxError>> + Send>(
    body: RequestBody<B>,
) {
    is_send(body.bytes());
}

macro_rules! downloading {
    ($reqwest:ident) => {
        /// The limit is converted at once, so it need not be `Send`.
        fn $reqwest<L: Into<Limit>>(response: fn() -> ::$reqwest::Response, limit: fn() -> L) {
            use body_limit::$reqwest::ResponseExt;
            is_send(response().bytes_limited(limit()));
            is_send(response().text_limited(limit()));
            is_send(response().buffer(limit()));
            is_send(response().prefix(limit()));
        }
    };
}

downloading!(reqwest);
downloading!(reqwest_0_12);

macro_rules! services {
    ($limiting:ident, $buffering:ident, $($service:ident)::+) => {
        #[allow(unused_mut)]
        fn $limiting<S, B, R>(mut service: BodyLimit<S>, request: Request<B>)
        where
            S: $($service)::+<Request<RequestBody<B>>, Response = Response<R>, Future: Send>,
            B: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
        {
            use $($service)::+ as _;
            is_send(service.call(request));
        }

        #[allow(unused_mut)]
        fn $buffering<S, B, R>(mut service: BufferBody<S>, request: Request<B>)
        where
            S: $($service)::+<Request<BufferedBody>, Response = Response<R>, Future: Send>,
            S: Clone + Send,
            B: Body<Data = Bytes, Error: Into<BoxError>> + Send + Unpin + 'static,
        {
            use $($service)::+ as _;
            is_send(service.call(request));
        }
    };
}

services!(limiting_for_tower, buffering_for_tower, tower::Service);
services!(
    limiting_for_hyper,
    buffering_for_hyper,
    hyper::service::Service
);
