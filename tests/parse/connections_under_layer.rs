//! The layer decides on `Connection: close`, whatever an error's response suggested.

use axum::body::{Body, Bytes};
use axum::response::{IntoResponse, Response};
use axum::{Router, middleware::map_response, routing};
use body_limit::axum::{Form, Json, Query, protect};
use body_limit::parse::{self, Problem};
use body_limit::server::BodyLimitLayer;
use body_limit::{BodyTooLarge, Cap, Error, Limit, LimitedBody};
use http::{HeaderValue, Request, StatusCode, Version, header::CONNECTION};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tower::{Layer, ServiceExt};

use crate::Person;
use crate::support::harness::{call, with_cloned_head};
use crate::support::net::{accept, post, read_head, serve_axum, soon, upload, with_header};
use crate::support::script::run;

fn too_large() -> Response {
    BodyTooLarge::new(1, Cap::Size).into_response()
}

fn routes() -> Router {
    let own_limit = async |body: Body| LimitedBody::new(body, 4).bytes().await;
    let app = Router::new()
        .route("/json", routing::post(async |_: Json<Person>| {}))
        .route("/form", routing::post(async |_: Form<Person>| {}))
        .route("/query", routing::post(async |_: Query<Person>| {}))
        .route("/bytes", routing::post(async |_: Bytes| {}))
        .route("/own-limit", routing::post(own_limit))
        .route(
            "/upstream",
            routing::any(async || (StatusCode::BAD_GATEWAY, too_large())),
        )
        .route(
            "/users-header",
            routing::any(async || ([(CONNECTION, "close")], too_large())),
        )
        .route("/next", routing::get("next"));
    #[cfg(feature = "gzip")]
    let app = {
        use body_limit::decode::{Coding, decompress};
        app.route(
            "/gzip",
            routing::post(async |it: Bytes| decompress(&it, Coding::Gzip, 99)),
        )
    };
    app
}

fn protected() -> Router {
    routes().layer(protect(Limit::kib(512)))
}

fn raw(target: &str, version: &str, body: &str) -> String {
    let headers = "Host: a\r\nConnection: keep-alive\r\nContent-Type: text/plain";
    let len = body.len();
    format!("{target} HTTP/{version}\r\n{headers}\r\nContent-Length: {len}\r\n\r\n{body}")
}

/// Sends `request` with another right behind it. Returns the first status, its `Connection` headers, and
/// whether the second request got its response.
async fn pipelined(app: Router, request: &str) -> (u16, String, bool) {
    let mut socket = TcpStream::connect(serve_axum(app).await).await.unwrap();
    let next = "GET /next HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n";
    socket
        .write_all([request, next].concat().as_bytes())
        .await
        .unwrap();
    let head = read_head(&mut socket).await;
    let mut rest = Vec::new();
    soon(socket.read_to_end(&mut rest)).await.ok();
    let connection: Vec<_> = head
        .lines()
        .filter_map(|it| it.strip_prefix("connection: "))
        .collect();
    (
        head[9..12].parse().unwrap(),
        connection.join(", "),
        rest.ends_with(b"next"),
    )
}

#[tokio::test]
async fn an_error_that_leaves_no_upload_unfinished_keeps_the_connection() {
    for (target, body, status) in [
        ("POST /json", "", 415),
        ("POST /json", "[1]", 415),
        ("POST /query?age=x", "ab", 400),
        #[cfg(feature = "gzip")]
        ("POST /gzip", "not gzip", 400),
        ("GET /upstream", "", 502),
        ("POST /own-limit", "12345", 413),
    ] {
        for (version, header) in [("1.1", ""), ("1.0", "keep-alive")] {
            let nested = routes().layer(BodyLimitLayer::new(99)).layer(protect(99));
            for app in [protected(), nested] {
                let seen = pipelined(app, &raw(target, version, body)).await;
                assert_eq!(
                    seen,
                    (status, header.to_owned(), true),
                    "{target} {version} {body:?}"
                );
            }
        }
    }
}

#[tokio::test]
async fn a_rejection_or_a_long_remainder_closes_it_on_both_versions_of_http1() {
    for version in ["1.1", "1.0"] {
        for (target, len, status) in [
            ("POST /bytes", 999_999, 413),
            ("POST /json", 99_999, 415),
            ("POST /own-limit", 99_999, 413),
        ] {
            let request = raw(target, version, &"x".repeat(len));
            for app in [
                protected(),
                routes().layer(protect(Limit::kib(512)).on_reject(Problem::render)),
            ] {
                let seen = pipelined(app, &request).await;
                assert_eq!(
                    seen,
                    (status, "close".to_owned(), false),
                    "{target} {version}"
                );
            }
        }
    }
}

#[tokio::test]
async fn a_header_that_the_user_set_is_kept() {
    for body in ["", "ab"] {
        let seen = pipelined(protected(), &raw("POST /users-header", "1.1", body)).await;
        assert_eq!(seen, (413, "close".to_owned(), false));

        let append = async |mut response: Response| {
            response
                .headers_mut()
                .append(CONNECTION, HeaderValue::from_static("x-hop"));
            response
        };
        let app = routes().layer(map_response(append)).layer(protect(99));
        let seen = pipelined(app, &raw("POST /upstream", "1.1", body)).await;
        assert_eq!(seen, (502, "x-hop".to_owned(), true));
    }
}

#[tokio::test]
async fn the_suggestion_is_still_known_after_middleware_has_copied_the_headers() {
    let copy = async |response: Response| (response.status(), response.headers().clone(), "a");
    let app = routes().layer(map_response(copy)).layer(protect(99));
    let response = call(&app, post("/upstream", String::new())).await;
    assert_eq!(response.headers().get(CONNECTION), None);
}

#[tokio::test]
async fn with_no_layer_only_an_empty_body_keeps_the_connection() {
    for (version, kept) in [("1.1", ""), ("1.0", "keep-alive")] {
        for (target, status) in [
            ("POST /json", 415),
            ("POST /form", 415),
            ("POST /query?age=x", 400),
        ] {
            let seen = pipelined(routes(), &raw(target, version, "")).await;
            assert_eq!(seen, (status, kept.to_owned(), true), "{target} {version}");
            let seen = pipelined(routes(), &raw(target, version, "ab")).await;
            assert_eq!(
                seen,
                (status, "close".to_owned(), false),
                "{target} {version}"
            );
        }
    }
}

#[tokio::test]
async fn the_rustdocs_step_for_http10_makes_to_response_close() {
    let handler = async |request: Request<Body>| {
        let mut response = too_large();
        *response.version_mut() = request.version();
        response
    };
    let seen = pipelined(Router::new().fallback(handler), &raw("POST /", "1.0", "ab")).await;
    assert_eq!(seen, (413, "close".to_owned(), false));
}

#[tokio::test]
async fn code_that_has_seen_the_request_sends_no_header_on_http2_or_http3() {
    for version in [Version::HTTP_2, Version::HTTP_3] {
        let request = |path, len| {
            let mut request = with_header(upload(path, len, true), "content-type", "text/plain");
            *request.version_mut() = version;
            with_header(request, "content-length", &len.to_string())
        };
        for len in [0, 9, 2 << 20] {
            for path in ["/json", "/form", "/query?age=x"] {
                for app in [routes(), protected()] {
                    let response = call(&app, request(path, len)).await;
                    assert!(response.status().is_client_error());
                    assert_eq!(response.headers().get(CONNECTION), None, "{path} {len}");
                }
            }
            let response = call(&protected(), request("/upstream", len)).await;
            assert_eq!(response.headers().get(CONNECTION), None);
            let problem = run(parse::json::<Person>(request("/", len), 99)).unwrap_err();
            assert_eq!(problem.to_response().headers().get(CONNECTION), None);
        }
        let error = Error::from(BodyTooLarge::new(1, Cap::Size));
        let response = Problem::render(&error, &request("/", 9).into_parts().0);
        assert_eq!(response.headers().get(CONNECTION), None);
    }
}

#[tokio::test]
async fn a_layer_whose_parent_never_responds_sends_no_header_on_http2() {
    for app in [protected(), with_cloned_head(protected())] {
        let mut request = upload("/upstream", 9, true);
        *request.version_mut() = Version::HTTP_2;
        // The first service hands the request back, so its layer never sees the response.
        let hand_back = tower::service_fn(async |request| Err::<Response, _>(request));
        let first = BodyLimitLayer::new(99).layer(hand_back);
        let Err(request) = first.oneshot(request).await else {
            panic!("the first service responded");
        };
        let response = call(&app, request).await;
        assert_eq!(response.status(), 502);
        assert_eq!(response.headers().get(CONNECTION), None);
    }
}

/// The h2 crate refuses to send a response that has the header.
#[tokio::test]
async fn a_server_on_the_h2_crate_can_send_the_layers_responses() {
    let address = accept(async |socket| {
        let mut connection = h2::server::handshake(socket).await.unwrap();
        while let Some(Ok((request, mut respond))) = connection.accept().await {
            let response = call(&protected(), request.map(|_| String::new())).await;
            let (head, text) = response.into_parts();
            let sent = respond.send_response(http::Response::from_parts(head, ()), false);
            sent.unwrap().send_data(text.into(), true).unwrap();
        }
    });
    let url = format!("http://{}/upstream", address.await);
    let client = reqwest::Client::builder()
        .http2_prior_knowledge()
        .build()
        .unwrap();
    for _ in 0..2 {
        assert_eq!(client.get(&url).send().await.unwrap().status(), 502);
    }
}

/// Sends `request`, and nothing of what may be missing from it. Returns whether the response says `close`.
async fn says_close(app: Router, request: &str) -> bool {
    let mut socket = TcpStream::connect(serve_axum(app).await).await.unwrap();
    socket.write_all(request.as_bytes()).await.unwrap();
    let head = read_head(&mut socket).await;
    assert!(head.starts_with("HTTP/1.1 4"), "{head}");
    head.contains("connection: close")
}

#[tokio::test]
async fn the_suggestion_stands_if_the_layer_cannot_finish_the_upload() {
    let no_drain = || routes().layer(protect(9999).without_linger());
    for target in ["POST /json", "POST /own-limit"] {
        let head = raw(target, "1.1", "").replace("Length: 0", "Length: 2000");
        assert!(says_close(no_drain(), &head).await);
        assert!(!says_close(protected(), &head).await);
    }
    assert!(!says_close(no_drain(), &raw("POST /json", "1.1", "")).await);

    let chunked = "POST /json HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n";
    let (malformed, unfinished) = (format!("{chunked}zz\r\n"), format!("{chunked}3\r\n123\r\n"));
    let their_limit = || tower_http::limit::RequestBodyLimitLayer::new(2);
    assert!(says_close(protected(), &malformed).await);
    assert!(says_close(protected().layer(their_limit()), &unfinished).await);
    let sub_request = with_cloned_head(routes().layer(BodyLimitLayer::new(9999)));
    assert!(says_close(sub_request.clone().layer(protect(9999)), &malformed).await);
    assert!(
        !says_close(
            sub_request.layer(protect(9999)),
            &raw("POST /json", "1.1", "[1]")
        )
        .await
    );
    // Here the upload itself is sound, so the layer can drain it.
    let inside = routes().layer(their_limit()).layer(protect(9999));
    assert!(!says_close(inside, &unfinished).await);
}
