//! A response within its limits is what it would be without the middleware.

use std::time::Duration;

use axum::http::{HeaderMap, Method, StatusCode};
use axum::{Router, body::Body, response::Redirect, routing::get};
use body_limit::{BodyTooLarge, Error};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::support::compress::Format;
use super::support::net::{accept, read_head, serve_axum};
use super::support::script::{Script, Step, data, drain};
use super::*;

/// Everything that a caller can learn from the response.
async fn facts(request: RequestBuilder) -> String {
    let mut response = request.send().await.unwrap();
    response.headers_mut().remove("date");
    let mut headers: Vec<String> = response
        .headers()
        .iter()
        .map(|it| format!("{it:?}"))
        .collect();
    headers.sort();
    let (status, version, url) = (response.status(), response.version(), response.url());
    let extensions = (response.remote_addr(), response.extensions().len());
    let head = format!("{status} {version:?} {url} {headers:?} {extensions:?}");
    let body = drain(&mut reqwest::Body::from(response)).await;
    format!(
        "{head} {:?} {:?} {:?}",
        body.data, body.trailers, body.error
    )
}

#[tokio::test]
async fn every_kind_of_response_is_the_same_as_without_the_middleware() {
    let large = [("content-length", "5000"), ("content-encoding", "compress")];
    let gzipped = ([("content-encoding", "gzip")], Format::Gzip.compress(b"a"));
    let trailers = || async { Body::new(Script::new([data("abc"), Step::Trailers])) };
    let app = Router::new()
        .route("/old", get(Redirect::to("/new?page=1")))
        .route("/new", get((StatusCode::NOT_FOUND, "gone")))
        .route("/trailers", get(trailers))
        .route("/large", get("x".repeat(5000)))
        .route("/gzipped", get(gzipped))
        .route("/204", get(StatusCode::NO_CONTENT))
        .route("/304", get((StatusCode::NOT_MODIFIED, large)));
    let address = serve_axum(app).await;
    let minute = Duration::from_secs(60);
    let builder = || reqwest::Client::builder().no_gzip();
    for builder in [
        builder(),
        builder().redirect(reqwest::redirect::Policy::none()),
        builder().http2_prior_knowledge(),
        builder()
            .http2_prior_knowledge()
            .timeout(minute)
            .read_timeout(minute),
    ] {
        let bare = builder.build().unwrap();
        for (method, path) in [
            (Method::GET, "old"),
            (Method::GET, "trailers"),
            (Method::GET, "204"),
            (Method::GET, "304"),
            (Method::HEAD, "large"),
            (Method::HEAD, "gzipped"),
        ] {
            let url = format!("http://{address}/{path}");
            let request = |client: ClientBuilder| client.build().request(method.clone(), &url);
            let expected = facts(request(ClientBuilder::new(bare.clone()))).await;
            for middleware in every_mode(9) {
                let limited = ClientBuilder::new(bare.clone()).with(middleware);
                assert_eq!(facts(request(limited)).await, expected);
            }
        }
    }
}

#[tokio::test]
async fn a_connection_can_be_upgraded_and_is_then_not_limited() {
    let address = accept(|mut socket| async move {
        read_head(&mut socket).await;
        let head =
            "HTTP/1.1 101 Switching Protocols\r\nConnection: upgrade\r\nUpgrade: echo\r\n\r\n";
        socket.write_all(head.as_bytes()).await?;
        let byte = socket.read_u8().await?;
        socket.write_all(&[byte; 99]).await
    });
    let url = format!("http://{}", address.await);
    for middleware in every_mode(9) {
        let request = client(middleware).get(&url).header("connection", "upgrade");
        let response = request.header("upgrade", "echo").send().await.unwrap();
        let (mut socket, mut echo) = (response.upgrade().await.unwrap(), Vec::new());
        socket.write_u8(7).await.unwrap();
        socket.read_to_end(&mut echo).await.unwrap();
        assert_eq!(echo, [7; 99]);
    }
}

#[tokio::test]
async fn only_decode_asks_for_compression_and_never_with_a_range() {
    let asked = |headers: HeaderMap| async move { format!("{:?}", headers.get("accept-encoding")) };
    let url = format!("http://{}", serve_axum(Router::new().fallback(asked)).await);
    let [plain, _, decoding, _] = every_mode(99);
    let get = || client(decoding.clone()).get(&url);
    for (request, expected) in [
        (client(plain.clone()).get(&url), "None"),
        (get(), r#"Some("gzip, identity")"#),
        (get().with_extension(plain.clone()), "None"),
        (get().header("range", "bytes=0-9"), r#"Some("identity")"#),
        (
            get()
                .header("range", "bytes=0-9")
                .header("accept-encoding", "br"),
            r#"Some("br")"#,
        ),
        (
            client(plain.clone()).get(&url).header("range", "bytes=0-9"),
            "None",
        ),
        (get().header("accept-encoding", "br"), r#"Some("br")"#),
    ] {
        assert_eq!(text(request).await.unwrap(), expected);
    }
}

/// Responds over HTTP/2 with headers that describe a large gzipped body. The stream ends later, with `data`.
async fn serve_late_end(status: u16, data: &'static str) -> String {
    let address = accept(move |socket| async move {
        let mut connection = h2::server::handshake(socket).await.unwrap();
        while let Some(Ok((_, mut respond))) = connection.accept().await {
            let head = http::Response::builder().status(status);
            let head = head
                .header("content-length", 5000)
                .header("content-encoding", "gzip");
            let mut stream = respond
                .send_response(head.body(()).unwrap(), false)
                .unwrap();
            tokio::spawn(async move {
                tokio::time::sleep(Duration::from_millis(20)).await;
                stream.send_data(data.into(), true).ok();
            });
        }
    });
    format!("http://{}", address.await)
}

#[tokio::test]
async fn a_response_with_no_body_passes_even_if_its_stream_ends_later() {
    for (method, status) in [(Method::HEAD, 200), (Method::GET, 204), (Method::GET, 304)] {
        let url = serve_late_end(status, "").await;
        for (middleware, is_gzip_on) in every_mode(9)
            .into_iter()
            .flat_map(|it| [(it.clone(), true), (it, false)])
        {
            let client = reqwest::Client::builder()
                .http2_prior_knowledge()
                .gzip(is_gzip_on);
            let client = ClientBuilder::new(client.build().unwrap())
                .with(middleware)
                .build();
            let response = client.request(method.clone(), &url).send().await.unwrap();
            assert_eq!(response.status(), status);
            assert_eq!(
                response.headers().contains_key("content-encoding"),
                !is_gzip_on
            );
        }
    }
}

#[tokio::test]
async fn data_after_a_204_is_an_error_when_it_is_read() {
    for status in [204, 304] {
        let url = serve_late_end(status, "x".repeat(5000).leak()).await;
        // The data is within this limit, so only its status can make it an error.
        for middleware in every_mode(9999) {
            let client = reqwest::Client::builder().http2_prior_knowledge().no_gzip();
            let client = ClientBuilder::new(client.build().unwrap()).with(middleware);
            let response = client.build().get(&url).send().await.unwrap();
            let error = response.text().await.unwrap_err();
            assert_eq!(BodyTooLarge::find(&error).unwrap().limit(), 0.into());
        }
    }
}

struct AsGet;

#[async_trait::async_trait]
impl reqwest_middleware::Middleware for AsGet {
    async fn handle(
        &self,
        mut request: reqwest::Request,
        extensions: &mut http::Extensions,
        next: reqwest_middleware::Next<'_>,
    ) -> reqwest_middleware::Result<reqwest::Response> {
        *request.method_mut() = Method::GET;
        next.run(request, extensions).await
    }
}

fn head_as_get(middleware: BodyLimitMiddleware, url: &str) -> RequestBuilder {
    let client = ClientBuilder::from_client(client(middleware));
    client.with(AsGet).build().head(url)
}

#[tokio::test]
async fn a_head_that_later_middleware_turns_into_a_get_has_the_usual_limit() {
    let url = serve_ok("", b"hello").await;
    for enough in every_mode(5) {
        assert_eq!(text(head_as_get(enough, &url)).await.unwrap(), "hello");
    }
    let less_after_decoding = BodyLimitMiddleware::new(5).decode(gzip(4));
    for less in every_mode(4).into_iter().chain([less_after_decoding]) {
        let error = text(head_as_get(less, &url)).await.unwrap_err();
        assert_eq!(BodyTooLarge::find(&error).unwrap().limit(), 4.into());
    }
}

#[tokio::test]
async fn a_head_that_becomes_a_get_never_gives_compressed_bytes_under_decode() {
    let stream = Format::Gzip.compress(b"hello");
    let url = serve_ok(GZIP, &stream).await;
    let [buffering, streaming, decoding @ ..] = every_mode(99);
    for middleware in decoding {
        let error = text(head_as_get(middleware, &url)).await.unwrap_err();
        let found = Error::find(&error).unwrap();
        assert!(matches!(found, Error::UnsupportedEncoding(_)));
        assert!(found.to_string().contains("HEAD"), "{found}");
    }
    for middleware in [buffering, streaming] {
        let response = head_as_get(middleware, &url).send().await.unwrap();
        assert_eq!(response.bytes().await.unwrap(), stream);
    }
}

#[tokio::test]
async fn a_response_with_trailers_keeps_its_length() {
    let page = || async { Body::new(Script::new([data("abc"), Step::Trailers]).hinting(3)) };
    let url = format!("http://{}", serve_axum(Router::new().fallback(page)).await);
    for middleware in every_mode(3) {
        let client = reqwest::Client::builder().http2_prior_knowledge();
        let client = ClientBuilder::new(client.build().unwrap()).with(middleware);
        let response = client.build().get(&url).send().await.unwrap();
        assert_eq!(response.content_length(), Some(3));
        let body = drain(&mut reqwest::Body::from(response)).await;
        assert!(body.data == b"abc" && body.trailers.is_some());
    }
}
