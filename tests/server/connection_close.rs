//! `Connection: close` on the responses that a handler builds from this crate's errors.

use std::convert::Infallible;
use std::io;

use body_limit::server::{BodyLimitLayer, Rejection, RequestBody};
use body_limit::{BodyTooLarge, BoxError, Cap, Corrupt, Error, LimitedBody, TooSlow};
use http::{Request, Response, Version};
use http_body::Body;
use http_body_util::Full;
use hyper::{body::Bytes, service::service_fn};
use tower::ServiceExt;

use crate::support::harness::{app, call};
use crate::support::net::{Client, serve, upload, with_header};
use crate::support::script::Frames;
use crate::support::{KIB, MIB};

async fn handle(
    request: Request<impl Body<Error: Into<BoxError>>>,
) -> Result<Response<Full<Bytes>>, Infallible> {
    let read = LimitedBody::new(request.into_body(), KIB as u64).bytes();
    Ok(read
        .await
        .map_or_else(|error| error.to_response(), |_| Response::default()))
}

#[test]
fn the_response_for_any_error_says_close() {
    let too_large = BodyTooLarge::new(1, Cap::Size);
    let responses = [
        too_large.to_response(),
        Error::from(too_large).to_response(),
        Error::from(TooSlow::MinRate(1)).to_response(),
        Error::from(Corrupt::Invalid).to_response(),
        Error::Body(io::Error::other("broken").into()).to_response(),
    ];
    for response in responses {
        assert_eq!(response.headers()["connection"], "close", "{response:?}");
    }
}

#[tokio::test]
async fn an_http2_connection_survives_the_header() {
    let address = serve(service_fn(handle)).await;
    let mut client = Client::connect(address, Version::HTTP_2).await;
    for declared in [true, false] {
        let rejected = client.send(upload("/", MIB, declared)).await;
        assert_eq!(rejected.status(), 413);
        assert_eq!(rejected.headers().get("connection"), None);
        assert_eq!(client.send(upload("/", KIB, declared)).await.status(), 200);
    }
}

/// No hyper is in between here, as with a server that uses `h2` or `h3` directly.
#[tokio::test]
async fn the_layers_rejection_has_the_header_only_on_http1() {
    let handler = tower::service_fn(handle as fn(Request<RequestBody<Frames>>) -> _);
    let layers = [
        BodyLimitLayer::new(9),
        BodyLimitLayer::overridable(9),
        BodyLimitLayer::new(9).on_reject(|error, _| error.to_response()),
    ];
    for layer in layers {
        for version in [Version::HTTP_11, Version::HTTP_2, Version::HTTP_3] {
            for (media_type, status) in [("text/plain", 413), ("application/grpc", 200)] {
                for declared in [true, false] {
                    let mut request =
                        with_header(upload("/", 10, declared), "content-type", media_type);
                    *request.version_mut() = version;
                    let response = layer.wrap(handler).oneshot(request).await.unwrap();
                    assert_eq!(response.status(), status);
                    let says_close = response.headers().contains_key("connection");
                    assert_eq!(says_close, version == Version::HTTP_11, "{version:?}");
                }
            }
        }
    }
}

#[tokio::test]
async fn a_rejection_that_middleware_renders_again_has_it_only_on_http1() {
    let render = |response: Response<axum::body::Body>| async move {
        let rejection: &Rejection = response.extensions().get().unwrap();
        rejection.error().to_response()
    };
    let app = app(BodyLimitLayer::new(9))
        .layer(axum::middleware::map_response(render))
        .layer(BodyLimitLayer::new(99));
    for version in [Version::HTTP_11, Version::HTTP_2, Version::HTTP_3] {
        let mut request = upload("/", 10, true);
        *request.version_mut() = version;
        let response = call(&app, request).await;
        assert_eq!(response.status(), 413);
        let says_close = response.headers().contains_key("connection");
        assert_eq!(says_close, version == Version::HTTP_11, "{version:?}");
    }
}
