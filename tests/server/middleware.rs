//! The layer among other people's middleware.

use std::convert::Infallible;
use std::time::Duration;

use axum::Router;
use axum::body::Bytes;
use body_limit::server::{BodyLimitLayer, RequestBody};
use http::{Request, Response, StatusCode};
use http_body_util::Full;
use tower::{ServiceBuilder, ServiceExt};
use tower_http::cors::CorsLayer;
use tower_http::timeout::{RequestBodyTimeoutLayer, TimeoutLayer};
use tower_http::trace::TraceLayer;

use crate::support::harness::{call, careless};
use crate::support::net::{upload, with_header};

async fn echo<B>(request: Request<RequestBody<B>>) -> Result<Response<Full<Bytes>>, Infallible>
where
    B: http_body::Body<Data = Bytes, Error: Into<axum::BoxError>>,
{
    let body = request.into_body().bytes().await.unwrap_or_default();
    Ok(Response::new(body.into()))
}

#[tokio::test]
async fn it_fits_inside_cors_timeouts_and_tracing() {
    let (limit, minute) = (BodyLimitLayer::new(10), Duration::from_secs(60));
    let cors = ServiceBuilder::new()
        .layer(CorsLayer::permissive())
        .layer(limit.clone());
    let timeouts = ServiceBuilder::new()
        .layer(TraceLayer::new_for_http())
        // Its body is not `Unpin`.
        .layer(RequestBodyTimeoutLayer::new(minute))
        .layer(TimeoutLayer::with_status_code(
            StatusCode::REQUEST_TIMEOUT,
            minute,
        ))
        .layer(limit);
    for (len, status, declared) in [(10, 200, true), (11, 413, true), (11, 413, false)] {
        let request = || upload("/", len, declared);
        let response = cors
            .clone()
            .service_fn(echo)
            .oneshot(request())
            .await
            .unwrap();
        assert_eq!(response.status(), status);
        assert_eq!(response.headers()["access-control-allow-origin"], "*");
        let response = timeouts
            .clone()
            .service_fn(echo)
            .oneshot(request())
            .await
            .unwrap();
        assert_eq!(response.status(), status);
    }
}

#[tokio::test]
async fn a_rejection_keeps_cors_headers_and_nothing_that_was_said_of_success() {
    let handler = |body| async {
        let said = [
            ("set-cookie", "a=b"),
            ("location", "/new"),
            ("cache-control", "max-age=60"),
            ("etag", "\"1\""),
            ("content-type", "image/png"),
            ("content-encoding", "gzip"),
        ];
        (said, careless(body).await)
    };
    let app = Router::new()
        .fallback(handler)
        .layer(CorsLayer::very_permissive());
    let request = || with_header(upload("/", 11, false), "origin", "https://a.example");

    let response = call(&app.clone().layer(BodyLimitLayer::new(10)), request()).await;
    let mut names: Vec<_> = response
        .headers()
        .keys()
        .map(|name| name.as_str())
        .collect();
    names.sort();
    assert_eq!(
        names.join(" "),
        "access-control-allow-credentials access-control-allow-origin connection content-length content-type vary"
    );
    assert_eq!(
        response.headers()["content-type"],
        "text/plain; charset=utf-8"
    );

    let own = BodyLimitLayer::new(10).on_reject(|error, _| {
        let response = Response::builder()
            .status(error.status())
            .header("vary", "accept");
        response
            .header("access-control-allow-origin", "null")
            .body(String::new())
            .unwrap()
    });
    let response = call(&app.layer(own), request()).await;
    let count = |name| response.headers().get_all(name).iter().count();
    assert_eq!(
        (count("access-control-allow-origin"), count("vary")),
        (1, 2)
    );
    assert_eq!(response.headers()["access-control-allow-origin"], "null");
}
