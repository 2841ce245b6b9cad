//! `bytes_limited` and `text_limited`.

use std::time::Duration;

use bytes::Bytes;
use http::StatusCode;

use super::support::net::serve_stalled;
use super::support::{for_seeds, heap};
use super::*;

/// The results of both methods, each on a response of its own and in a task of its own.
async fn both(request: reqwest::RequestBuilder, limit: u64) -> [Result<Bytes, Error>; 2] {
    let send = || request.try_clone().unwrap().send();
    let bytes = tokio::spawn(send().await.unwrap().bytes_limited(limit));
    let text = tokio::spawn(send().await.unwrap().text_limited(limit));
    [
        soon(bytes).await.unwrap(),
        soon(text).await.unwrap().map(Bytes::from),
    ]
}

#[tokio::test]
async fn the_limit_is_exact_under_every_framing() {
    for url in framings("0123456789").await {
        for result in both(Client::new().get(&url), 10).await {
            assert_eq!(result.unwrap(), "0123456789");
        }
        for result in both(Client::new().get(&url), 9).await {
            assert!(matches!(result, Err(Error::TooLarge(_))), "{result:?}");
        }
    }
}

#[tokio::test]
async fn an_endless_response_is_stopped() {
    let url = serve_raw(format!("{OK}\r\n"), " ".repeat(MIB)).await;
    for result in both(Client::new().get(url), MIB as u64).await {
        assert!(matches!(result, Err(Error::TooLarge(_))));
    }
}

#[tokio::test]
async fn a_content_length_over_the_limit_fails_without_the_body() {
    let url = serve_stalled(format!("{OK}Content-Length: 11\r\n\r\n")).await;
    for result in both(Client::new().get(url), 10).await {
        assert!(matches!(result, Err(Error::TooLarge(error)) if error.declared() == Some(11)));
    }
}

#[tokio::test]
async fn a_304_and_the_response_to_head_are_empty() {
    let unchanged = || async { (StatusCode::NOT_MODIFIED, [("content-length", "11")]) };
    let app = Router::new().route("/unchanged", axum::routing::get(unchanged));
    let url = format!("http://{}", serve_axum(app.fallback("a long page")).await);
    let raw = serve_stalled(
        "HTTP/1.1 304 Not Modified\r\nContent-Length: 11\r\nConnection: close\r\n\r\n",
    )
    .await;
    let mut requests = vec![Client::new().get(raw)];
    for client in [Client::new(), http2()] {
        requests.extend([client.head(&url), client.get(format!("{url}/unchanged"))]);
    }
    for request in requests {
        for result in both(request, 1).await {
            assert_eq!(result.unwrap(), "");
        }
    }
}

#[tokio::test]
async fn reqwests_own_error_comes_back_with_its_url() {
    let start = format!("{OK}Content-Length: 9\r\n\r\nabc");
    let (truncated, stalled) = (
        serve_raw(start.clone(), "").await,
        serve_stalled(start).await,
    );
    for (url, is_timeout) in [(truncated, false), (stalled, true)] {
        let send = || {
            Client::new()
                .get(&url)
                .timeout(Duration::from_secs(30))
                .send()
        };
        let (first, second) = (send().await.unwrap(), send().await.unwrap());
        if is_timeout {
            tokio::time::pause();
        }
        for error in [
            first.bytes_limited(9).await.unwrap_err(),
            second.text_limited(9).await.unwrap_err(),
        ] {
            let own = error.downcast::<reqwest::Error>().unwrap();
            assert_eq!(own.is_timeout(), is_timeout);
            assert_eq!(own.url().unwrap().as_str(), url);
        }
    }
}

fn in_frames(body: impl Into<Bytes>, frame: usize, content_types: &[&str]) -> Response {
    let mut response = http::Response::builder();
    for content_type in content_types {
        response = response.header("content-type", content_type.as_bytes());
    }
    let body = reqwest::Body::wrap(Frames::new(body.into(), frame));
    response.body(body).unwrap().into()
}

#[test]
fn the_text_is_reqwests_own_and_at_most_three_times_the_body() {
    let labels = [
        "utf-8",
        "UTF8",
        "\"utf-8\"",
        "latin1",
        "us-ascii",
        "utf-16",
        "utf-16be",
        "shift_jis",
        "gbk",
        "big5",
        "euc-kr",
        "iso-2022-jp",
        "iso-2022-kr",
        "x-user-defined",
        "nonsense",
        "latin1; charset=utf-8",
        "utf-8; charset=latin1",
        "latin1; x=\u{e9}",
        "",
    ];
    let pieces: [&[u8]; 10] = [
        b"a",
        b"\0",
        b"\xc3\xa9",
        b"\xe2\x82\xac",
        b"\xef\xbb\xbf",
        b"\xff\xfe",
        b"\xfe\xff",
        b"\x80",
        b"\xc3",
        b"\x1b$B",
    ];
    for_seeds(5000, |rng| {
        let types: Vec<_> = (0..rng.usize(..3))
            .map(|_| format!("text/plain; charset={}", rng.choice(labels).unwrap()))
            .collect();
        let types: Vec<_> = types.iter().map(String::as_str).collect();
        let body: Vec<u8> = (0..rng.usize(..5))
            .flat_map(|_| rng.choice(pieces).unwrap())
            .copied()
            .collect();
        let mut response = || in_frames(body.clone(), rng.usize(1..9), &types);
        let text = run(response().text_limited(body.len() as u64)).unwrap();
        assert_eq!(text, run(response().text()).unwrap());
        assert!(text.len() <= 3 * body.len());
    });
}

#[test]
fn the_body_is_held_once() {
    let page = Bytes::from("\u{e9}".repeat(MIB / 2));
    for frame in [1, 16 << 10] {
        for types in [&[][..], &["text/html; charset=UTF-8"]] {
            let response = || in_frames(page.clone(), frame, types);
            let limit = Limit::mib(1);
            let (bytes, first) = heap::measure(|| run(response().bytes_limited(limit)).unwrap());
            let (text, second) = heap::measure(|| run(response().text_limited(limit)).unwrap());
            assert!(bytes == page && text == page);
            assert!(
                first.peak.max(second.peak) < MIB + 2 * frame + 4096,
                "{first:?} {second:?}"
            );
        }
    }
}
