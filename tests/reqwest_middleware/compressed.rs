//! Ranges of an object that is stored compressed.

use body_limit::Error;

use super::support::compress::Format;
use super::support::net::serve_raw;
use super::*;

async fn serve_part(headers: &str, range: &str, part: &[u8]) -> String {
    let head = format!("HTTP/1.1 206 X\r\n{headers}Content-Range: {range}\r\n\r\n");
    serve_raw([head.as_bytes(), part].concat(), "").await
}

#[tokio::test]
async fn a_part_of_a_compressed_body_is_unsupported_and_not_corrupt_or_short() {
    // Each member is a whole gzip stream, so only the range shows that something is missing.
    let member = Format::Gzip.compress(b"hello");
    let (last, size) = (member.len() - 1, member.len() * 2);
    let [buffering, streaming, decoding @ ..] = every_mode(99);
    for (range, part) in [
        (format!("bytes 10-19/{size}"), &member[10..20]),
        (format!("bytes 0-9/{size}"), &member[..10]),
        (format!("bytes 0-{last}/{size}"), &member),
        (format!("bytes {}-{}/{size}", last + 1, size - 1), &member),
    ] {
        let url = serve_part(GZIP, &range, part).await;
        for middleware in decoding.clone() {
            let error = client(middleware).get(&url).send().await.unwrap_err();
            assert!(matches!(
                Error::find(&error),
                Some(Error::UnsupportedEncoding(_))
            ));
            assert!(
                error
                    .to_string()
                    .contains("only a part of a compressed body")
            );
        }
        for middleware in [buffering.clone(), streaming.clone()] {
            let response = client(middleware).get(&url).send().await.unwrap();
            assert_eq!(response.bytes().await.unwrap(), part);
        }
    }
}

#[tokio::test]
async fn a_206_with_the_whole_body_is_decompressed_and_loses_a_range_that_says_so() {
    let whole = Format::Gzip.compress(b"hello");
    let (last, size) = (whole.len() - 1, whole.len());
    let [_, _, decoding @ ..] = every_mode(99);
    for (range, is_kept) in [
        (format!("bytes 0-{last}/{size}"), false),
        // This may be the first of several members, and only the header says so.
        (format!("bytes 0-{last}/*"), true),
        ("items 5-9/50".to_owned(), true),
        ("0-1/3573".to_owned(), true),
    ] {
        let url = serve_part(GZIP, &range, &whole).await;
        for middleware in decoding.clone() {
            let response = client(middleware).get(&url).send().await.unwrap();
            assert_eq!(response.headers().contains_key("content-range"), is_kept);
            assert_eq!(response.text().await.unwrap(), "hello");
        }
    }
}

#[tokio::test]
async fn the_start_of_a_body_of_unknown_size_is_unsupported_once_it_runs_out() {
    let url = serve_part(GZIP, "bytes 0-16/*", &Format::Gzip.compress(b"hello")[..17]).await;
    let [_, _, decoding @ ..] = every_mode(99);
    for middleware in decoding {
        let found = Error::find(&text(client(middleware).get(&url)).await.unwrap_err());
        assert!(matches!(found, Some(Error::UnsupportedEncoding(_))));
    }
}

#[tokio::test]
async fn a_part_that_is_not_compressed_keeps_its_range() {
    let url = serve_part("", "bytes 10-12/99", b"abc").await;
    for middleware in every_mode(3) {
        let response = client(middleware).get(&url).send().await.unwrap();
        assert_eq!(response.headers()["content-range"], "bytes 10-12/99");
        assert_eq!(response.text().await.unwrap(), "abc");
    }
}
