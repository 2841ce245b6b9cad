//! The start of a response that may be compressed.

use body_limit::{Cap, Corrupt};

use crate::support::compress::Format;
use crate::support::net::serve_raw;
use crate::support::{KIB, MIB};

include!("recipe.rs");

#[test]
fn it_is_the_one_in_the_manual() {
    assert!(include_str!("../../../docs/clients.md").contains(include_str!("recipe.rs")));
}

/// The results for `body` with a `Content-Length`, in one chunk, and ended by closing the connection.
async fn in_each_framing(coding: &str, body: &[u8]) -> Vec<Result<Prefix, Error>> {
    let client = reqwest::Client::builder().no_gzip().build().unwrap();
    let (len, mut results) = (body.len(), Vec::new());
    for (framing, end) in [
        (format!("Content-Length: {len}\r\n\r\n"), ""),
        (
            format!("Transfer-Encoding: chunked\r\n\r\n{len:x}\r\n"),
            "\r\n0\r\n\r\n",
        ),
        ("\r\n".to_owned(), ""),
    ] {
        let head = format!("HTTP/1.1 200 OK\r\nContent-Encoding: {coding}\r\n{framing}");
        let url = serve_raw([head.as_bytes(), body, end.as_bytes()].concat(), "").await;
        results.push(start_of(client.get(url).send().await.unwrap()).await);
    }
    results
}

/// Data that is no smaller when it is compressed.
fn noise(len: usize) -> Vec<u8> {
    let mut data = vec![0; len];
    fastrand::Rng::with_seed(1).fill(&mut data);
    data
}

#[tokio::test]
async fn every_framing_and_coding_gives_the_same_bytes() {
    for len in [9, 500 * KIB, 500 * KIB + 1, 3 * MIB] {
        for page in [noise(len), vec![b'x'; len]] {
            let gzip = Format::Gzip.compress(&page);
            for (coding, body) in [("identity", &page), ("gzip", &gzip)] {
                for prefix in in_each_framing(coding, body).await {
                    let prefix = prefix.unwrap();
                    assert!(prefix.bytes()[..] == page[..len.min(500 * KIB)], "{len}");
                    assert_eq!(prefix.is_complete(), len <= 500 * KIB);
                }
            }
        }
    }
}

#[tokio::test]
async fn input_that_decodes_to_nothing_is_read_only_as_far_as_the_limit() {
    // A gzip member with empty blocks before its data, and a file name that brings it to `len` bytes.
    let padded = |len: usize| {
        let member = Format::Gzip.compress(b"a");
        let (mut header, padding) = (member[..10].to_vec(), len - member.len() - 1);
        header[3] |= 8;
        header.extend(b"n".repeat(padding % 5).iter().chain(&[0]));
        let blocks = b"\0\0\0\xff\xff".repeat(padding / 5);
        [&header, &blocks, &member[10..]].concat()
    };
    for result in in_each_framing("gzip", &padded(2 * MIB)).await {
        assert_eq!(result.unwrap().bytes(), "a");
    }
    for result in in_each_framing("gzip", &padded(2 * MIB + 1)).await {
        assert!(matches!(result, Err(Error::TooLarge(it)) if it.cap() == Cap::Wire));
    }
}

#[tokio::test]
async fn damage_inside_the_prefix_is_an_error() {
    let gzip = Format::Gzip.compress(&noise(MIB));
    for result in in_each_framing("gzip", &gzip[..400 * KIB]).await {
        assert!(matches!(result, Err(Error::Corrupt(Corrupt::CutOff))));
    }
}
