//! What the middleware rejects, and the errors that say so.

use std::time::Duration;

use axum::{Router, response::Redirect, routing::get};
use body_limit::{BodyTooLarge, Cap, Corrupt, Error};

use super::support::compress::Format;
use super::support::heap::measure;
use super::support::net::{serve_axum, serve_raw, serve_stalled, soon};
use super::support::{KIB, MIB};
use super::*;

/// The length of the page, or the kind of limit that it is over.
async fn outcome(request: RequestBuilder) -> Result<usize, Cap> {
    let page = text(request).await.map(|page| page.len());
    page.map_err(|error| BodyTooLarge::find(&error).unwrap().cap())
}

#[tokio::test]
async fn the_limit_is_exact_in_every_mode_and_framing() {
    for url in [
        serve_ok("Content-Length: 3\r\n", b"abc").await,
        serve_ok("Transfer-Encoding: chunked\r\n", b"3\r\nabc\r\n0\r\n\r\n").await,
        serve_ok("", b"abc").await,
    ] {
        for (enough, less) in every_mode(3).into_iter().zip(every_mode(2)) {
            assert_eq!(text(client(enough).get(&url)).await.unwrap(), "abc");
            assert!(outcome(client(less).get(&url)).await.is_err());
        }
    }
}

#[tokio::test]
async fn decode_has_one_limit_as_sent_and_one_after_decompression() {
    let members = [3000, 2000].map(|len| Format::Gzip.compress(&vec![0; len]));
    let (url, sent) = (
        serve_ok(GZIP, &members.concat()).await,
        members.concat().len(),
    );
    for (wire, decoded, expected) in [
        (sent, 5000, Ok(5000)),
        (sent - 1, 5000, Err(Cap::Wire)),
        (sent, 4999, Err(Cap::Decoded)),
    ] {
        let buffering = BodyLimitMiddleware::new(wire as u64).decode(gzip(decoded));
        for middleware in [buffering.clone(), buffering.streaming()] {
            assert_eq!(outcome(client(middleware).get(&url)).await, expected);
        }
    }
}

#[tokio::test]
async fn the_limits_count_reqwests_output_when_its_own_gzip_is_on() {
    let url = serve_ok(GZIP, &Format::Gzip.compress(&[0; 5000])).await;
    let client = |limit| {
        ClientBuilder::new(reqwest::Client::new())
            .with(limit)
            .build()
    };
    for (enough, less) in every_mode(5000).into_iter().zip(every_mode(4999)) {
        assert_eq!(outcome(client(enough).get(&url)).await, Ok(5000));
        assert!(outcome(client(less).get(&url)).await.is_err());
    }
}

#[tokio::test]
async fn a_streaming_send_returns_at_the_headers() {
    let url = serve_stalled(format!("{OK}\r\nabc")).await;
    let client = client(BodyLimitMiddleware::new(2).streaming());
    let mut response = soon(client.get(url).send()).await.unwrap();
    assert!(BodyTooLarge::find(&response.chunk().await.unwrap_err()).is_some());
}

#[tokio::test]
async fn a_content_length_over_the_limit_fails_send_without_waiting_for_the_body() {
    let url = serve_stalled(format!("{OK}Content-Length: 10\r\n\r\n")).await;
    for middleware in every_mode(9) {
        let error = soon(client(middleware).get(&url).send()).await.unwrap_err();
        assert_eq!(BodyTooLarge::find(&error).unwrap().declared(), Some(10));
    }
}

#[tokio::test]
async fn a_requests_own_settings_replace_all_of_the_clients() {
    let stream = Format::Gzip.compress(&[0; 5000]);
    let url = serve_ok(GZIP, &stream).await;
    let client = client(BodyLimitMiddleware::new(99).decode(gzip(99)).streaming());
    let with = |own: BodyLimitMiddleware| client.get(&url).with_extension(own);

    let higher = BodyLimitMiddleware::new(99).decode(gzip(5000));
    assert_eq!(outcome(with(higher)).await, Ok(5000));
    let not_decoded = with(BodyLimitMiddleware::new(99)).send().await.unwrap();
    assert_eq!(not_decoded.bytes().await.unwrap(), stream);
    assert!(with(BodyLimitMiddleware::new(9)).send().await.is_err());
    assert_eq!(outcome(client.get(&url)).await, Err(Cap::Decoded));
}

#[tokio::test]
async fn a_requests_own_settings_need_execute_with_extensions() {
    let (url, client) = (
        serve_ok("", b"abc").await,
        client(BodyLimitMiddleware::new(2)),
    );
    let mut builder = client.get(url).with_extension(BodyLimitMiddleware::new(3));
    let mut extensions = builder.extensions().clone();
    let request = builder.build().unwrap();
    assert!(client.execute(request.try_clone().unwrap()).await.is_err());
    let response = client.execute_with_extensions(request, &mut extensions);
    assert_eq!(response.await.unwrap().text().await.unwrap(), "abc");
}

#[tokio::test]
async fn find_works_directly_on_the_error_from_send() {
    let client = client(BodyLimitMiddleware::new(99).decode(gzip(9)));
    let fail = async |url: String| Error::find(&client.get(url).send().await.unwrap_err());
    let found = fail(serve_ok("", &[0; 10]).await).await;
    assert!(matches!(found, Some(Error::TooLarge(_))));
    let found = fail(serve_ok("Content-Encoding: compress\r\n", b"abc").await).await;
    assert!(matches!(found, Some(Error::UnsupportedEncoding(_))));
    let found = fail(serve_ok(GZIP, &Format::Gzip.compress(b"abc")[..15]).await).await;
    assert!(matches!(found, Some(Error::Corrupt(Corrupt::CutOff))));
    assert!(
        fail(serve_ok("Content-Length: 9\r\n", b"abc").await)
            .await
            .is_none()
    );
}

#[tokio::test]
async fn a_limit_error_names_its_cause_once_and_the_url_without_its_secrets() {
    let address = serve_axum(Router::new().fallback("a long page")).await;
    let secret = format!("http://secret:secret@{address}/new?key=secret#secret");
    let redirect = Router::new().route("/old", get(Redirect::to(&secret)));
    for url in [format!("http://{}/old", serve_axum(redirect).await), secret] {
        let client = client(BodyLimitMiddleware::new(9));
        let error = client.get(url).send().await.unwrap_err();
        let cause = "body is larger than the limit of 9 bytes (declared 11 bytes)";
        let message = format!("rejected the response from http://{address}/new: {cause}");
        assert!(error.to_string().ends_with(&message), "{error}");
        assert!(!format!("{error:#?}").contains("secret"), "{error:#?}");

        let reqwest_middleware::Error::Middleware(error) = error else {
            panic!("{error:?}")
        };
        assert_eq!(format!("{error:#}").matches(cause).count(), 1);
    }
}

#[tokio::test]
async fn reqwests_own_errors_are_still_its_own() {
    let stalled = serve_stalled(format!("{OK}Content-Length: 9\r\n\r\nabc")).await;
    let truncated = serve_ok("Content-Length: 9\r\n", b"abc").await;
    for (at, middleware) in every_mode(99).into_iter().enumerate() {
        let client = client(middleware);
        let timeout = Duration::from_millis(200);
        let slow = text(client.get(&stalled).timeout(timeout))
            .await
            .unwrap_err();
        let broken = text(client.get(&truncated)).await.unwrap_err();
        assert!(slow.is_timeout() && !broken.is_timeout() && !broken.is_middleware());
        if at % 2 == 0 {
            assert!(broken.is_body());
            assert_eq!(slow.url().unwrap().as_str(), stalled);
            assert_eq!(broken.url().unwrap().as_str(), truncated);
        } else {
            assert!(broken.is_decode() && !broken.is_body());
        }
    }
}

#[test]
fn buffering_bounds_the_memory_of_a_body_that_is_sent_a_byte_at_a_time() {
    check_memory(OK);
    check_memory("HTTP/1.1 500 Oops\r\n");
}

fn check_memory(status_line: &str) {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .unwrap();
    let head = format!("{status_line}Transfer-Encoding: chunked\r\n\r\n");
    let raw = [&head, &"1\r\nx\r\n".repeat(64 * KIB), "0\r\n\r\n"].concat();
    let url = runtime.block_on(serve_raw(raw, ""));
    let [buffering, streaming, decoding, _] = every_mode(64 << 10).map(|middleware| {
        let client = client(middleware);
        let (page, heap) = measure(|| runtime.block_on(text(client.get(&url))));
        assert_eq!(page.unwrap().len(), 64 * KIB);
        heap.peak
    });
    // hyper's read buffer, which can be there twice, takes most of the smaller figures.
    assert!(
        buffering.max(decoding) < MIB && streaming > 2 * MIB,
        "{buffering}, {decoding}, {streaming}"
    );
}
