//! Downloading a compressed response, beside reqwest's own decompression.

use body_limit::{BodyTooLarge, Cap, Corrupt, Error};

use crate::responses::sized;
use crate::support::MIB;
use crate::support::compress::Format;
use crate::support::net::serve_raw;

include!("recipe.rs");

#[test]
fn it_is_the_one_in_the_manual() {
    assert!(include_str!("../../../docs/clients.md").contains(include_str!("recipe.rs")));
}

/// The body ends when the connection closes, so only the gzip stream can show a truncation.
async fn gzipped(body: &[u8]) -> String {
    let head = b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n";
    serve_raw([&head[..], body].concat(), "").await
}

async fn get(url: &str) -> Result<bytes::Bytes, BoxError> {
    Ok(fetch(&client().unwrap(), url).await?.into())
}

async fn cap_of(url: &str) -> Cap {
    let error = get(url).await.unwrap_err();
    BodyTooLarge::find(&*error).unwrap().cap()
}

async fn with_reqwests_own(url: &str) -> Result<bytes::Bytes, Error> {
    reqwest::get(url).await.unwrap().bytes_limited(99).await
}

#[tokio::test]
async fn the_limit_is_exact_with_or_without_compression() {
    let zeros = vec![0; 8 * MIB + 1];
    let most = &zeros[1..];
    for url in [
        gzipped(&Format::Gzip.compress(most)).await,
        sized(most, most.len()).await,
    ] {
        assert!(get(&url).await.unwrap() == most);
    }
    let url = gzipped(&Format::Gzip.compress(&zeros)).await;
    assert_eq!(cap_of(&url).await, Cap::Decoded);
}

#[tokio::test]
async fn a_truncated_stream_is_an_error() {
    let whole = Format::Gzip.compress(b"hello");
    let error = get(&gzipped(&whole[..whole.len() - 1]).await)
        .await
        .unwrap_err();
    assert!(matches!(
        Error::find(&*error),
        Some(Error::Corrupt(Corrupt::CutOff))
    ));
}

#[tokio::test]
async fn it_reads_the_members_that_reqwest_drops() {
    let members = [b"one", b"two"].map(|text| Format::Gzip.compress(text));
    let url = gzipped(&members.concat()).await;
    assert_eq!(get(&url).await.unwrap(), "onetwo");
    assert_eq!(with_reqwests_own(&url).await.unwrap(), "one");
}

#[tokio::test]
async fn it_stops_the_empty_blocks_that_reqwest_reads() {
    let member = Format::Gzip.compress(b"a");
    let (header, data) = member.split_at(10);
    let url = gzipped(&[header, &b"\0\0\0\xff\xff".repeat(2 * MIB), data].concat()).await;
    assert_eq!(cap_of(&url).await, Cap::Wire);
    assert_eq!(with_reqwests_own(&url).await.unwrap(), "a");
}
