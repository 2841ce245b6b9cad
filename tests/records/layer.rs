//! Record limits as a setting of the layer.

use axum::Router;
use axum::body::Body;
use axum::extract::Multipart;
use axum::extract::multipart::MultipartError;
use body_limit::Limit;
use body_limit::axum::protect;
use body_limit::decode::{Coding, Decoding};
use body_limit::records::{MultipartLimits, Records};
use body_limit::server::BodyLimitLayer;
use tower::ServiceExt;
use tower_http::decompression::RequestDecompressionLayer;

use crate::part;
use crate::support::compress::Format;
use crate::support::harness::{app, call, with_peek};
use crate::support::net::{post, text, upload, with_header};
use crate::support::script::{Frames, drain};

const FORM: (&str, &str) = ("content-type", "multipart/form-data; boundary=edge");

async fn answer(
    app: &Router,
    headers: &[(&'static str, &str)],
    body: impl Into<Vec<u8>>,
) -> String {
    let request = post("/", Frames::new(body.into(), 999));
    let request = headers
        .iter()
        .fold(request, |it, (name, value)| with_header(it, name, value));
    let response = text(app.clone().oneshot(request).await.unwrap()).await;
    format!(
        "{} {}",
        response.status().as_u16(),
        response.body().trim_end()
    )
}

fn counting_parts() -> Router {
    Router::new().fallback(|mut form: Multipart| async move {
        let mut count = 0;
        while form.next_field().await?.is_some() {
            count += 1;
        }
        Ok::<_, MultipartError>(count.to_string())
    })
}

fn careless() -> Router {
    Router::new()
        .fallback(|mut body: Body| async move { drain(&mut body).await.data.len().to_string() })
}

fn form(parts: usize) -> String {
    part("name=a", "x").repeat(parts) + "--edge--\r\n"
}

fn route() -> BodyLimitLayer {
    BodyLimitLayer::new(Limit::mib(1))
}

#[tokio::test]
async fn protect_limits_parts_and_a_route_can_change_that() {
    let too_many = |limit| format!("413 multipart form has more parts than the limit of {limit}");
    let parts = |count| route().multipart(MultipartLimits::new().parts(count));
    for (route, sent, expected) in [
        (route(), 1000, "200 1000".to_owned()),
        (route(), 1001, too_many(1000)),
        (parts(2), 3, too_many(2)),
        (parts(2000), 2000, "200 2000".to_owned()),
        (route().without_multipart(), 1001, "200 1001".to_owned()),
    ] {
        let app = counting_parts().layer(route).layer(protect(9));
        assert_eq!(answer(&app, &[FORM], form(sent)).await, expected);
    }
    assert_eq!(
        answer(&counting_parts().layer(route()), &[FORM], form(1001)).await,
        "200 1001"
    );
}

#[tokio::test]
async fn records_are_watched_after_decoding_wherever_that_happens() {
    let decoding = route().decode(Decoding::new([Coding::Gzip], Limit::mib(1)));
    let mut rng = fastrand::Rng::with_seed(1);
    let noise: String = (0..50_000).map(|_| rng.alphanumeric()).collect();
    let gzip = |text: String| Format::Gzip.compress(text.as_bytes());
    let headers = [FORM, ("content-encoding", "gzip")];
    for (inner, outer) in [
        (decoding.clone(), protect(Limit::mib(1))),
        (protect(Limit::mib(1)), decoding.clone()),
    ] {
        let app = counting_parts().layer(inner).layer(outer);
        assert_eq!(
            answer(&app, &headers, gzip(part("name=a", &noise) + &form(1))).await,
            "200 2"
        );
        assert!(
            answer(&app, &headers, gzip(form(1001)))
                .await
                .starts_with("413")
        );
    }
    let app = careless()
        .layer(decoding)
        .layer(route().records(Records::lines(3)));
    assert_eq!(
        answer(&app, &headers, gzip("abc\n".repeat(9))).await,
        "200 36"
    );
    assert!(
        answer(&app, &headers, gzip("abcd".into()))
            .await
            .starts_with("413 line")
    );
}

#[tokio::test]
async fn nothing_that_a_client_sends_lifts_a_limit() {
    let app = counting_parts().layer(protect(Limit::mib(1)));
    let suffixed = ("content-type", "multipart/form-data+x; boundary=edge");
    for headers in [&[FORM, ("content-encoding", "gzip")][..], &[suffixed]] {
        assert_eq!(answer(&app, headers, form(2)).await, "200 2");
        assert!(answer(&app, headers, form(1001)).await.starts_with("413"));
    }
    let twice = (
        "content-type",
        "multipart/form-data; boundary=edge; boundary=b",
    );
    assert!(
        answer(&app, &[twice], form(2))
            .await
            .starts_with("400 multipart Content-Type has more")
    );

    let lines = protect(200).records(Records::lines(9));
    assert!(
        answer(&careless().layer(lines.clone()), &[FORM], form(1))
            .await
            .starts_with("413 line")
    );
    assert!(
        answer(&careless().layer(lines.clone()), &[], "\n".repeat(201))
            .await
            .starts_with("413 body")
    );
    let relieved = careless().layer(route().without_records()).layer(lines);
    assert_eq!(answer(&relieved, &[], "x".repeat(10)).await, "200 10");
}

#[tokio::test]
async fn the_handler_gets_all_that_comes_before_the_record_at_fault() {
    let (sender, seen) = std::sync::mpsc::channel();
    let handler =
        move |mut body: Body| async move { sender.send(drain(&mut body).await.data).unwrap() };
    let app = Router::new()
        .fallback(handler)
        .layer(route())
        .layer(route().records(Records::lines(3)));
    assert!(
        answer(&app, &[], "ab\nabc\nabcd\nab\n")
            .await
            .starts_with("413 line")
    );
    assert_eq!(seen.recv().unwrap(), b"ab\nabc\nabc");
}

#[tokio::test]
async fn an_item_of_a_batch_is_under_the_record_limit_that_its_head_had_passed() {
    let batch = |head: http::request::Parts, _: bytes::Bytes| async move {
        let mut item = upload("/", 50, false);
        *item.extensions_mut() = head.extensions;
        let response = call(&app(BodyLimitLayer::new(100)), item).await;
        response.status().as_u16().to_string()
    };
    let layer = BodyLimitLayer::new(100).records(Records::lines(10));
    let app = Router::new().fallback(batch).layer(layer);
    assert_eq!(call(&app, upload("/", 1, true)).await.body(), "413");
}

#[tokio::test]
async fn middleware_cannot_make_a_success_of_a_refused_grpc_request() {
    let replace = axum::middleware::map_response(|_: axum::response::Response| async { "stored" });
    let app = app(BodyLimitLayer::new(10))
        .layer(replace)
        .layer(BodyLimitLayer::new(100));
    assert_eq!(call(&app, upload("/", 11, false)).await.status(), 413);

    let request = with_header(upload("/", 11, false), "content-type", "application/grpc");
    let response = call(&app, request).await;
    assert!(
        response.headers().contains_key("grpc-status"),
        "{response:?}"
    );
}

#[tokio::test]
async fn a_grpc_request_in_a_coding_that_is_not_accepted_is_unimplemented() {
    let app = app(route().decode(Decoding::new([Coding::Gzip], 9)));
    let request = with_header(
        upload("/", 5, true),
        "content-type",
        "application/grpc+proto",
    );
    let response = call(&app, with_header(request, "content-encoding", "compress")).await;
    assert_eq!(response.headers()["grpc-status"], "12");
}

/// The outer watcher cuts the frame that middleware peeks at, and then the route takes over.
#[tokio::test]
async fn a_limit_that_has_cut_a_frame_is_not_lifted_afterwards() {
    let outer = || protect(Limit::mib(1));
    let lines = |limit| route().records(Records::lines(limit));
    let values = |count| route().records(Records::json_values(count));
    let parts = |count| route().multipart(MultipartLimits::new().parts(count));
    for (outer, route, body) in [
        (
            outer().records(Records::lines(10)),
            lines(1000),
            "x".repeat(99),
        ),
        (
            outer().records(Records::json_values(3)),
            values(99),
            "[1,2,3,4,5]".into(),
        ),
        (
            outer().multipart(MultipartLimits::new().parts(5)),
            parts(99),
            form(20),
        ),
        (outer(), route().without_multipart(), "x".repeat(40_000)),
    ] {
        let app = with_peek(careless().layer(route)).layer(outer);
        let request = post("/", Frames::new(body, 32 * 1024));
        let response = call(&app, with_header(request, FORM.0, FORM.1)).await;
        assert_eq!(response.status(), 413, "{response:?}");
    }
}

#[tokio::test]
async fn records_that_are_still_encoded_are_refused() {
    let json = format!("[{}{{}}]", "{},".repeat(300_000));
    let gzip = Format::Gzip.compress(json.as_bytes());
    for records in [
        Records::json_values(1000),
        Records::lines(9999),
        Records::events(9999),
    ] {
        let layer = protect(Limit::mib(1)).records(records);
        let inside = careless()
            .layer(RequestDecompressionLayer::new())
            .layer(layer.clone());
        let outside = careless()
            .layer(layer)
            .layer(RequestDecompressionLayer::new());
        let encoded = [("content-encoding", "gzip")];
        let refused = answer(&inside, &encoded, gzip.clone()).await;
        assert!(
            refused.starts_with("415 body is still encoded"),
            "{refused}"
        );
        assert!(
            answer(&outside, &encoded, gzip.clone())
                .await
                .starts_with("413")
        );
        assert_eq!(
            answer(
                &careless().layer(route().records(records)),
                &[("content-encoding", "UTF-8")],
                "[]"
            )
            .await,
            "200 2"
        );
    }
}

#[tokio::test]
async fn of_two_limits_the_first_that_the_bytes_break_is_reported() {
    let layer = route()
        .records(Records::lines(50))
        .multipart(MultipartLimits::new());
    let app = careless().layer(layer);
    let form = format!("--edge\r\n\r\n{}\r\n--edge--\r\n", "x".repeat(99));
    for frame in [1, 999] {
        let request = post("/", Frames::new(form.clone(), frame));
        let response = call(&app, with_header(request, FORM.0, FORM.1)).await;
        assert_eq!(response.status(), 400, "{frame}");
    }
}

#[tokio::test]
async fn a_fault_in_the_headers_is_answered_before_an_echo_begins() {
    let echo = || Router::new().fallback(|body: Body| async { body });
    let ignoring = || Router::new().fallback(|| async { "own" });
    let ambiguous = (
        "content-type",
        "multipart/form-data; boundary=a; boundary=b",
    );
    let lines = || route().records(Records::lines(9));
    for (layer, header, status) in [
        (protect(99), ambiguous, "400"),
        (route().multipart(MultipartLimits::new()), ambiguous, "400"),
        (lines(), ("content-encoding", "gzip"), "415"),
    ] {
        let lifting = route().without_multipart().without_records();
        for (app, expected) in [
            (echo(), status),
            (echo().layer(route()), status),
            (echo().layer(lifting), "200 x"),
            (ignoring(), "200 own"),
        ] {
            let answer = answer(&app.layer(layer.clone()), &[header], "x").await;
            assert!(answer.starts_with(expected), "{header:?}: {answer}");
        }
    }
}
