#[path = "../support/mod.rs"]
mod support;

use std::time::Duration;

use support::MIB;
use support::compress::Format;
use support::net::{serve_ok, serve_raw, serve_stalled};

async fn serve(coding: &str, body: &[u8]) -> String {
    serve_ok(&format!("Content-Encoding: {coding}\r\n"), body).await
}

#[tokio::test]
async fn it_has_both_limits_and_tells_the_failures_apart() {
    let gzip = |len| Format::Gzip.compress(&vec![0; len]);
    let client = super::client(Duration::from_secs(60)).unwrap();
    let endless = serve_raw("HTTP/1.1 200 OK\r\n\r\n", vec![0; MIB]).await;
    for (url, expected) in [
        (serve("identity", &vec![0; 2 * MIB]).await, "2097152 bytes"),
        (serve("identity", &vec![0; 2 * MIB + 1]).await, "too large"),
        (serve("gzip", &gzip(8 * MIB)).await, "8388608 bytes"),
        (serve("gzip", &gzip(8 * MIB + 1)).await, "too large"),
        (serve("gzip", &gzip(99)[..15]).await, "corrupt"),
        (endless, "too large"),
    ] {
        assert_eq!(super::describe(&client, &url).await, expected);
    }
    let client = super::client(Duration::from_millis(200)).unwrap();
    let stalled = serve_stalled("HTTP/1.1 200 OK\r\n\r\nabc").await;
    assert_eq!(super::describe(&client, &stalled).await, "timed out");
}

#[test]
fn the_manual_has_its_way_to_tell_errors_apart() {
    let example = include_str!("../../examples/crawler.rs");
    let start = example.find("async fn describe").unwrap();
    let describe = &example[start..example.find("\n#[tokio::main]").unwrap()];
    assert!(include_str!("../../docs/clients.md").contains(describe));
}
