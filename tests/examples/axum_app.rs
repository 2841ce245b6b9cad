#[path = "../support/mod.rs"]
mod support;

use support::compress::Format;
use support::net::{VERSIONS, post, send, serve_axum, with_header};
use support::script::Frames;
use support::{KIB, MIB};

#[test]
fn the_readme_has_the_same_app() {
    let example = include_str!("../../examples/axum_app.rs");
    let app = &example[example.find("use axum").unwrap()..example.find("\n#[tokio").unwrap()];
    assert!(include_str!("../../README.md").contains(app));
}

/// `len` bytes of short lines.
fn lines(len: usize) -> Vec<u8> {
    let mut text = b"a short line\n".repeat(len / 13 + 1);
    text.truncate(len);
    text
}

#[tokio::test]
async fn it_takes_exactly_each_limit_and_no_damaged_data() {
    let address = serve_axum(super::app()).await;
    let status = async |path, coding, body: Vec<u8>| {
        let request = post(path, Frames::new(body, 64 * KIB));
        let request = with_header(request, "content-encoding", coding);
        send(address, VERSIONS[0], request).await.status()
    };
    let gzip = |data: Vec<u8>| Format::Gzip.compress(&data);
    for (more, expected) in [(0, 200), (1, 413)] {
        for (path, coding, body) in [
            ("/comments", "identity", lines(MIB + more)),
            ("/logs", "identity", lines(4 * MIB + more)),
            ("/logs", "gzip", gzip(lines(32 * MIB + more))),
            ("/logs", "gzip", gzip(vec![b'x'; 64 * KIB + more])),
        ] {
            assert_eq!(
                status(path, coding, body).await,
                expected,
                "{path} {coding}"
            );
        }
    }
    let truncated = gzip(lines(KIB))[..20].to_vec();
    assert_eq!(status("/logs", "gzip", truncated).await, 400);
}
