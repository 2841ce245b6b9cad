//! Fetching a URL as text.

use crate::responses::{chunked, sized, with_status};
use crate::support::MIB;
use crate::support::net::serve_stalled;

include!("recipe.rs");

#[test]
fn it_is_the_one_in_the_manual() {
    assert!(include_str!("../../../docs/clients.md").contains(include_str!("recipe.rs")));
}

async fn get(url: String) -> Result<String, FetchError> {
    fetch(reqwest::Client::new().get(url)).await
}

#[tokio::test]
async fn the_limit_is_exact() {
    let page = "x".repeat(2 * MIB + 1);
    let (over, most) = (page.as_bytes(), &page.as_bytes()[1..]);
    for url in [sized(most, most.len()).await, chunked(most, true).await] {
        assert!(get(url).await.unwrap().as_bytes() == most);
    }
    for url in [sized(over, over.len()).await, chunked(over, true).await] {
        let error = get(url).await.unwrap_err();
        assert!(matches!(error, FetchError::TooLarge(it) if it.limit() == Limit::mib(2)));
    }
}

#[tokio::test]
async fn a_truncated_body_or_an_error_status_is_reqwests_error() {
    let (short, unfinished) = (sized(b"abc", 9).await, chunked(b"abc", false).await);
    for (url, is_status) in [
        (short, false),
        (unfinished, false),
        (with_status(404).await, true),
    ] {
        let Err(FetchError::Other(error)) = get(url).await else {
            panic!("no error from reqwest")
        };
        let error = error.downcast::<reqwest::Error>().unwrap();
        assert_eq!(
            (error.is_status(), error.is_body()),
            (is_status, !is_status)
        );
    }
}

#[tokio::test]
async fn a_stall_in_the_head_or_the_body_is_a_timeout() {
    let in_head = get(serve_stalled("").await);
    let in_body = get(serve_stalled("HTTP/1.1 200 OK\r\n\r\nabc").await);
    let skip_ahead = async {
        tokio::time::sleep(Duration::from_millis(200)).await;
        tokio::time::pause();
    };
    let (in_head, in_body, ()) = tokio::join!(in_head, in_body, skip_ahead);
    assert!(matches!(in_head, Err(FetchError::Timeout)), "{in_head:?}");
    assert!(matches!(in_body, Err(FetchError::Timeout)), "{in_body:?}");
}
