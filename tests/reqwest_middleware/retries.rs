//! The middleware on either side of reqwest-retry.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use body_limit::{Error, Limit};
use reqwest_retry::policies::ExponentialBackoff;
use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::support::MIB;
use super::support::net::{accept, read_head, serve_stalled};
use super::{OK, text};
use crate::BodyLimitMiddleware;

include!("recipe.rs");

#[test]
fn the_recipe_is_the_one_in_the_rustdoc() {
    let docs = super::support::rustdoc(include_str!("../../src/reqwest/middleware.rs"));
    assert!(docs.contains(include_str!("recipe.rs")));
}

fn policy() -> ExponentialBackoff {
    let builder = ExponentialBackoff::builder().retry_bounds(Duration::ZERO, Duration::ZERO);
    builder.build_with_max_retries(3)
}

/// Clients with the default strategy. The first has the recommended order, and the second has the other.
fn both_orders(inner: reqwest::Client) -> [ClientWithMiddleware; 2] {
    let retry = || RetryTransientMiddleware::new_with_policy(policy());
    let limit = || BodyLimitMiddleware::new(Limit::mib(8));
    let builder = || ClientBuilder::new(inner.clone());
    [
        builder().with(retry()).with(limit()).build(),
        builder().with(limit()).with(retry()).build(),
    ]
}

fn response(status: u16, declared: usize, sent: usize) -> String {
    let head = format!("HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: {declared}");
    format!("{head}\r\n\r\n{}", "x".repeat(sent))
}

/// Gives each attempt the next of `responses`, and returns the result and the number of attempts. The
/// server stalls after a response that ends in `...`.
async fn attempts(
    client: &ClientWithMiddleware,
    responses: &[&str],
) -> (reqwest_middleware::Result<usize>, usize) {
    let responses: Vec<String> = responses.iter().map(|&it| it.to_owned()).collect();
    let count = Arc::new(AtomicUsize::new(0));
    let counter = count.clone();
    let address = accept(move |mut socket| {
        let response = responses[counter.fetch_add(1, Relaxed) % responses.len()].clone();
        async move {
            read_head(&mut socket).await;
            socket.write_all(response.as_bytes()).await?;
            match response.ends_with("...") {
                true => socket.read_u8().await.map(drop),
                false => socket.shutdown().await,
            }
        }
    });
    let page = text(client.get(format!("http://{}", address.await))).await;
    (page.map(|page| page.len()), count.load(Relaxed))
}

#[tokio::test]
async fn a_response_that_is_too_large_is_not_retried_in_any_order() {
    let [first, second] = both_orders(reqwest::Client::new());
    let unsized_page = format!("{OK}\r\n{}", "x".repeat(8 * MIB + 1));
    for client in [first, second, client(policy())] {
        let (result, count) = attempts(&client, &[&response(200, 8 * MIB, 8 * MIB)]).await;
        assert_eq!((result.unwrap(), count), (8 * MIB, 1));
        for (responses, expected) in [
            (&[&*response(200, 8 * MIB + 1, 0)][..], 1),
            (&[&unsized_page], 1),
            (&[&response(503, 0, 0), &unsized_page], 2),
        ] {
            let (result, count) = attempts(&client, responses).await;
            let found = Error::find(&result.unwrap_err());
            assert!(matches!(found, Some(Error::TooLarge(_))));
            assert_eq!(count, expected);
        }
    }
}

#[tokio::test]
async fn only_the_recipes_strategy_retries_a_body_that_breaks_off() {
    let chunked = format!("{OK}Transfer-Encoding: chunked\r\n\r\n9\r\nabc");
    for broken in [response(200, 9, 3), chunked] {
        let responses = [&*broken, &response(200, 9, 9)];
        let (result, count) = attempts(&client(policy()), &responses).await;
        assert_eq!((result.unwrap(), count), (9, 2));
        for client in both_orders(reqwest::Client::new()) {
            let (result, count) = attempts(&client, &responses).await;
            assert_eq!((result.is_err(), count), (true, 1));
        }
    }
}

#[tokio::test]
async fn a_body_that_times_out_is_retried_only_in_the_recommended_order() {
    let inner = reqwest::Client::builder().read_timeout(Duration::from_secs(1));
    let [recommended, other] = both_orders(inner.build().unwrap());
    let responses = [&*(response(200, 9, 0) + "..."), &response(200, 9, 9)];
    let (result, count) = attempts(&recommended, &responses).await;
    assert_eq!((result.unwrap(), count), (9, 2));
    let (result, count) = attempts(&other, &responses).await;
    assert_eq!((result.unwrap_err().is_timeout(), count), (true, 1));
}

#[tokio::test]
async fn the_last_error_still_says_that_it_is_a_timeout() {
    for start in [String::new(), response(200, 9, 0)] {
        let request = client(policy()).get(serve_stalled(start).await);
        let error = text(request.timeout(Duration::from_millis(50)))
            .await
            .unwrap_err();
        assert!(!error.is_timeout() && last_error(&error).is_timeout());
        assert!(last_error(&error).url().is_some());
    }
}

#[tokio::test]
async fn a_request_that_the_server_has_accepted_is_not_sent_again() {
    let count = Arc::new(AtomicUsize::new(0));
    let counter = count.clone();
    let address = accept(move |mut socket| {
        counter.fetch_add(1, Relaxed);
        async move {
            let stalls = read_head(&mut socket).await.contains("/stalls");
            socket.write_all(response(201, 9, 3).as_bytes()).await?;
            match stalls {
                true => socket.read_u8().await.map(drop),
                false => socket.shutdown().await,
            }
        }
    });
    let address = address.await;
    for method in [reqwest::Method::POST, reqwest::Method::PATCH] {
        for path in ["stalls", "closes"] {
            let request =
                client(policy()).request(method.clone(), format!("http://{address}/{path}"));
            let created = request
                .timeout(Duration::from_secs(1))
                .send()
                .await
                .unwrap();
            assert_eq!(
                (created.status().as_u16(), count.swap(0, Relaxed)),
                (201, 1)
            );
            let error = created.text().await.unwrap_err();
            assert_eq!(error.is_timeout(), path == "stalls");
            assert!(Error::find(&error).is_none());
        }
    }
}
