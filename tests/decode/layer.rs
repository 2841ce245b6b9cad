//! Decoding as an option of the layer.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use axum::Router;
use axum::body::{Body, Bytes};
use body_limit::decode::{Coding, Decoding};
use body_limit::server::{BodyLimitLayer, Budget, BufferBodyLayer};
use http::{HeaderMap, Response};
use tower::ServiceExt;

use crate::support::compress::Format;
use crate::support::net::{VERSIONS, send, serve_axum, text};
use crate::support::script::{Frames, drain};
use crate::{all_codings, encoded};

/// Ignores errors, and answers with the length that it read.
fn counting() -> Router {
    Router::new().fallback(|headers: HeaderMap, mut body: Body| async move {
        let stale = headers.contains_key("content-encoding");
        format!(
            "{}{}",
            drain(&mut body).await.data.len(),
            if stale { " stale" } else { "" }
        )
    })
}

async fn post_zeros(app: &Router, format: Format, len: usize) -> Response<String> {
    let request = encoded(
        format.header(),
        Frames::new(format.compress(&vec![0; len]), 10),
    );
    text(app.clone().oneshot(request).await.unwrap()).await
}

#[tokio::test]
async fn failures_take_the_same_path_as_other_rejections() {
    let rejections = Arc::new(AtomicUsize::new(0));
    for layer in [BodyLimitLayer::new(100), BodyLimitLayer::overridable(100)] {
        let count = rejections.clone();
        let layer = layer
            .decode(all_codings(1000))
            .on_reject(move |error, request| {
                assert!(request.headers.contains_key("content-encoding"));
                count.fetch_add(1, SeqCst);
                error.to_response()
            });
        let address = serve_axum(counting().layer(layer)).await;
        for (version, declared) in VERSIONS
            .into_iter()
            .flat_map(|version| [(version, true), (version, false)])
        {
            for (coding, stream, status, says) in [
                ("gzip", Format::Gzip.compress(&[0; 1000]), 200, "1000"),
                (
                    "br",
                    Format::Brotli.compress(&[0; 1001]),
                    413,
                    "uncompressed data",
                ),
                (
                    "gzip",
                    Format::Gzip.compress(b"").repeat(6),
                    413,
                    "input is larger",
                ),
                (
                    "zstd",
                    Format::Zstd.compress(b"abc")[..9].to_vec(),
                    400,
                    "truncated",
                ),
                ("lzma", b"abc".to_vec(), 415, "Content-Encoding"),
            ] {
                let response = send(
                    address,
                    version,
                    encoded(
                        coding,
                        Frames {
                            rest: stream.into(),
                            frame: 10,
                            declared,
                        },
                    ),
                )
                .await;
                assert_eq!(response.status(), status, "{}", response.body());
                assert!(
                    response.body().contains(says) && !response.body().contains("stale"),
                    "{}",
                    response.body()
                );
                assert_eq!(
                    response.headers().contains_key("accept-encoding"),
                    status == 415
                );
            }
        }
    }
    assert_eq!(rejections.load(SeqCst), 2 * 4 * 4);
}

#[tokio::test]
async fn an_echo_is_framed_by_its_decoded_size_or_refused_outright() {
    let layer = BodyLimitLayer::overridable(100).decode(Decoding::new([Coding::Gzip], 1000));
    let address = serve_axum(
        Router::new()
            .fallback(|body: Body| async { body })
            .layer(layer),
    )
    .await;
    for version in VERSIONS {
        let request = |coding| encoded(coding, Body::from(Format::Gzip.compress(&[0; 1000])));
        assert_eq!(
            send(address, version, request("gzip")).await.body().len(),
            1000
        );
        assert_eq!(send(address, version, request("br")).await.status(), 415);
    }
}

#[tokio::test]
async fn decoded_bytes_count_against_the_budget() {
    let budget = Budget::new(5000);
    let route = counting().layer(BodyLimitLayer::new(100).decode(all_codings(9000)));
    let app = route.layer(BodyLimitLayer::overridable(100).budget(budget.clone()));
    assert_eq!(post_zeros(&app, Format::Gzip, 5000).await.body(), "5000");
    assert_eq!(post_zeros(&app, Format::Gzip, 5001).await.status(), 413);
    assert_eq!(budget.used(), 0);
}

#[tokio::test]
async fn nested_layers_see_decoded_bytes_and_may_change_the_cap() {
    let gzip = |limit: u64| Decoding::new([Coding::Gzip], limit);
    let (ceiling, default) = (
        BodyLimitLayer::new(100).decode(gzip(1000)),
        BodyLimitLayer::overridable(100).decode(gzip(1000)),
    );
    let buffered = Router::new()
        .fallback(|body: Bytes| async move { body.len().to_string() })
        .layer(BufferBodyLayer);
    let route = |layer: BodyLimitLayer| counting().layer(layer);
    for (app, most) in [
        (buffered.layer(ceiling.clone()), 1000),
        (route(BodyLimitLayer::new(500)).layer(ceiling.clone()), 500),
        (
            route(BodyLimitLayer::new(5000)).layer(ceiling.clone()),
            1000,
        ),
        (
            route(BodyLimitLayer::new(5000)).layer(default.clone()),
            5000,
        ),
        (
            route(BodyLimitLayer::new(100).decode(gzip(5000))).layer(default),
            5000,
        ),
        (
            route(BodyLimitLayer::new(100).decode(gzip(5000))).layer(ceiling.clone()),
            1000,
        ),
        (route(ceiling).layer(BodyLimitLayer::new(100)), 1000),
    ] {
        assert_eq!(
            post_zeros(&app, Format::Gzip, most).await.body(),
            &most.to_string()
        );
        assert!(
            post_zeros(&app, Format::Gzip, most + 1)
                .await
                .body()
                .starts_with("uncompressed data is larger"),
            "{most}"
        );
    }
}

#[tokio::test]
async fn a_nested_decoding_replaces_the_codings_and_the_wire_cap() {
    let zstd_only = |wire| {
        counting().layer(BodyLimitLayer::new(wire).decode(Decoding::new([Coding::Zstd], 1000)))
    };
    let default = BodyLimitLayer::overridable(5).decode(Decoding::new([Coding::Gzip], 10));
    assert_eq!(
        post_zeros(&zstd_only(99).layer(default.clone()), Format::Zstd, 1000)
            .await
            .body(),
        "1000"
    );
    assert_eq!(
        post_zeros(&zstd_only(99).layer(default.clone()), Format::Gzip, 1)
            .await
            .status(),
        415
    );
    for outer in [default, BodyLimitLayer::new(99).decode(all_codings(1000))] {
        let response = post_zeros(&zstd_only(9).layer(outer), Format::Zstd, 1000).await;
        assert_eq!(
            response.body(),
            "input is larger than the limit of 9 bytes\n"
        );
    }
}

#[tokio::test(start_paused = true)]
async fn uploads_that_stall_before_they_decode_to_anything_are_taken_back() {
    use futures_util::{StreamExt, stream};
    let budget = Budget::new(8 * 130_000);
    let layer = BodyLimitLayer::new(1 << 20).decode(all_codings(1 << 20));
    let app = counting().layer(layer.budget(budget.clone()));
    for _ in 0..8 {
        let empty_blocks = std::io::Result::Ok(b"\0\0\0\xff\xff".repeat(26_000));
        let body = Body::from_stream(stream::iter([empty_blocks]).chain(stream::pending()));
        tokio::spawn(app.clone().oneshot(encoded("deflate", body)));
    }
    tokio::time::sleep(std::time::Duration::from_secs(2)).await;
    assert_eq!(budget.remaining(), 0);
    assert_eq!(post_zeros(&app, Format::Gzip, 5000).await.body(), "5000");
}
