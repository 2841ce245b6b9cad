//! A response that is not a 2xx is returned whatever happens to its body.

use std::time::Duration;

use body_limit::{BodyTooLarge, Error};
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::support::net::{accept, read_head, serve_raw, serve_stalled, soon};
use super::*;
use crate::ResponseExt;

const CHUNKED: &str = "Transfer-Encoding: chunked\r\n\r\n5\r\n12345\r\n";

fn head(response: &reqwest::Response) -> String {
    let (status, version, url) = (response.status(), response.version(), response.url());
    let extensions = (response.remote_addr(), response.extensions().len());
    format!(
        "{status} {version:?} {url} {:?} {extensions:?}",
        response.headers()
    )
}

#[tokio::test]
async fn an_oversized_page_keeps_its_head_and_fails_every_read() {
    let bare = reqwest::Client::builder().redirect(reqwest::redirect::Policy::none());
    let bare = bare.build().unwrap();
    for status in [302, 404, 429, 503] {
        for rest in [
            "Content-Length: 5\r\n\r\n12345",
            &format!("{CHUNKED}0\r\n\r\n"),
            "\r\n12345",
        ] {
            let raw = format!(
                "HTTP/1.1 {status} X\r\nRetry-After: 7\r\nLocation: /a\r\nConnection: close\r\n{rest}"
            );
            let url = serve_raw(raw, "").await;
            let expected = head(&bare.get(&url).send().await.unwrap());
            let send = async |middleware| {
                let client = ClientBuilder::new(bare.clone()).with(middleware).build();
                let response = client.get(&url).send().await.unwrap();
                assert_eq!(head(&response), expected);
                response
            };
            for (enough, less) in every_mode(5).into_iter().zip(every_mode(4)) {
                assert_eq!(send(enough).await.text().await.unwrap(), "12345");
                assert!(send(less.clone()).await.buffer(99).await.is_err());
                let mut response = send(less).await;
                assert_ne!(response.content_length(), Some(0));
                for _ in 0..3 {
                    let error = response.chunk().await.unwrap_err();
                    assert_eq!(BodyTooLarge::find(&error).unwrap().limit(), 4.into());
                }
            }
        }
    }
}

#[tokio::test]
async fn a_page_that_cannot_be_decompressed_fails_when_it_is_read() {
    let [_, _, decoding @ ..] = every_mode(99);
    for middleware in decoding {
        let send = async |coding| {
            let raw = format!("HTTP/1.1 503 X\r\nContent-Encoding: {coding}\r\n\r\nnot compressed");
            let request = client(middleware.clone()).get(serve_raw(raw, "").await);
            request.send().await.unwrap()
        };
        let unaccepted = send("br").await;
        assert_eq!(unaccepted.headers()["content-encoding"], "br");
        let found = Error::find(&unaccepted.text().await.unwrap_err());
        assert!(matches!(found, Some(Error::UnsupportedEncoding(_))));
        let found = Error::find(&send("gzip").await.text().await.unwrap_err());
        assert!(matches!(found, Some(Error::Corrupt(_))));
    }
}

#[tokio::test]
async fn a_page_that_is_truncated_or_stalls_gives_reqwests_error_when_it_is_read() {
    let raw = "HTTP/1.1 503 X\r\nContent-Length: 9\r\n\r\nabc";
    let (truncated, stalled) = (serve_raw(raw, "").await, serve_stalled(raw).await);
    for middleware in every_mode(9) {
        for (url, is_timeout) in [(&truncated, false), (&stalled, true)] {
            let request = client(middleware.clone()).get(url);
            let response = request
                .timeout(Duration::from_secs(1))
                .send()
                .await
                .unwrap();
            assert_eq!(response.status(), 503);
            let error = response.text().await.unwrap_err();
            assert_eq!(error.is_timeout(), is_timeout);
            assert!(Error::find(&error).is_none());
        }
    }
}

#[tokio::test]
async fn a_page_that_send_has_rejected_holds_no_connection() {
    let [buffering, _, decoding, _] = every_mode(4);
    let sized = every_mode(4).map(|it| (it, "Content-Length: 5\r\n\r\n"));
    for (middleware, rest) in [(buffering, CHUNKED), (decoding, CHUNKED)]
        .into_iter()
        .chain(sized)
    {
        let (closed, mut closes) = tokio::sync::mpsc::unbounded_channel();
        let address = accept(move |mut socket| {
            let closed = closed.clone();
            async move {
                read_head(&mut socket).await;
                let raw = format!("HTTP/1.1 404 X\r\n{rest}");
                socket.write_all(raw.as_bytes()).await.unwrap();
                closed.send(socket.read_u8().await.is_err())
            }
        });
        let client = client(middleware);
        let response = client.get(format!("http://{}", address.await)).send().await;
        assert_eq!(soon(closes.recv()).await, Some(true));
        assert_eq!(response.unwrap().status(), 404);
    }
}
