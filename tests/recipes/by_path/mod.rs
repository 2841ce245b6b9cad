//! A limit after decompression that depends on the request.

use axum::body::{Body, Bytes};
use body_limit::axum::protect;

use crate::support::compress::Format;
use crate::support::harness::call;
use crate::support::net::{post, upload, with_header};
use crate::support::{KIB, MIB};

include!("recipe.rs");

#[test]
fn it_is_the_one_in_the_manual() {
    assert!(include_str!("../../../docs/recipes.md").contains(include_str!("recipe.rs")));
}

fn reading() -> Router {
    Router::new().fallback(|_: Bytes| async {})
}

async fn status(app: &Router, path: &str, len: usize) -> u16 {
    let request = post(path, Body::from(Format::Gzip.compress(&vec![0; len])));
    let response = call(app, with_header(request, "content-encoding", "gzip")).await;
    response.status().as_u16()
}

#[tokio::test]
async fn the_chosen_limit_counts_decompressed_bytes() {
    let alone = limit_by_path(reading());
    for app in [alone.clone(), alone.layer(protect(Limit::mib(1)))] {
        for (path, limit) in [("/small/a", 64 * KIB), ("/other", 8 * MIB)] {
            assert_eq!(status(&app, path, limit).await, 200, "{path}");
            assert_eq!(status(&app, path, limit + 1).await, 413, "{path}");
        }
    }
}

#[tokio::test]
async fn on_the_layer_that_decodes_it_counts_only_compressed_bytes() {
    let layer = BodyLimitLayer::new(Limit::mib(1)).limit_with(|_| Some(Limit::kib(64)));
    let app = reading().layer(layer.decode(Decoding::new([Coding::Gzip], Limit::mib(8))));
    let app = app.layer(DefaultBodyLimit::disable());
    assert_eq!(status(&app, "/", 3 * MIB).await, 200);
}

#[tokio::test]
async fn the_bytes_that_are_sent_have_a_limit_of_their_own() {
    let app = limit_by_path(reading());
    for (len, status) in [(MIB, 200), (MIB + 1, 413)] {
        assert_eq!(call(&app, upload("/", len, false)).await.status(), status);
    }
}
