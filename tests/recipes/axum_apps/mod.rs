//! The axum apps in the manual, each at the limits that it states and one byte over them.
#![allow(unused_variables, reason = "the handlers leave their work to the user")]

use std::net::SocketAddr;

use axum::Router;
use axum::body::{Body, Bytes};
use body_limit::decode::{Coding, Decoding};
use body_limit::{Limit, axum::protect, server::BodyLimitLayer};
use futures_util::{StreamExt, stream};
use http::Request;

use crate::support::compress::Format;
use crate::support::harness::call;
use crate::support::net::{VERSIONS, post, send, serve_axum, upload, with_header};
use crate::support::script::Frames;
use crate::support::{KIB, MIB};

/// Makes a module for each recipe, with a test that the manual has the same text.
macro_rules! recipes {
    ($($name:ident)*) => {$(
        mod $name {
            include!(concat!(stringify!($name), ".rs"));

            pub fn router() -> Router {
                app()
            }

            #[test]
            fn it_is_the_one_in_the_manual() {
                let recipe = include_str!(concat!(stringify!($name), ".rs"));
                assert!(include_str!("../../../docs/recipes.md").contains(recipe));
            }
        }
    )*};
}

recipes!(among by_plan form routes);
#[cfg(feature = "json")]
recipes!(json);

/// An app whose `new` layer is outside the one that decodes, as "Nesting" in the layer's rustdoc describes.
fn outside_decoding() -> Router {
    Router::new()
        .route("/events", axum::routing::post(|_: Bytes| async {}))
        .layer(protect(Limit::mib(4)).decode(Decoding::new([Coding::Gzip], Limit::mib(32))))
        .layer(BodyLimitLayer::new(Limit::mib(4)))
}

/// Checks that the request for `limit` is accepted and the one for `limit + 1` is not, on real connections.
async fn assert_limit(
    address: SocketAddr,
    limit: usize,
    request: impl Fn(usize) -> Request<Frames>,
) {
    for (len, status) in [(limit, 200), (limit + 1, 413)] {
        let (head, body) = request(len).into_parts();
        for version in VERSIONS {
            for declared in [true, false] {
                let rest = body.rest.clone();
                let request = Request::from_parts(
                    head.clone(),
                    Frames {
                        rest,
                        declared,
                        ..body
                    },
                );
                let response = send(address, version, request).await;
                assert_eq!(response.status(), status, "{len}: {}", response.body());
            }
        }
    }
}

fn with_body(path: &str, header: (&'static str, &str), body: impl Into<Bytes>) -> Request<Frames> {
    with_header(post(path, Frames::new(body, 64 * KIB)), header.0, header.1)
}

fn gzipped(path: &str, len: usize) -> Request<Frames> {
    let gzip = Format::Gzip.compress(&vec![0; len]);
    with_body(path, ("content-encoding", "gzip"), gzip)
}

#[tokio::test]
async fn each_route_has_its_own_limit() {
    let address = serve_axum(routes::router()).await;
    assert_limit(address, MIB, |len| upload("/comments", len, true)).await;
    assert_limit(address, MIB, |len| upload("/events", len, true)).await;
    assert_limit(address, 8 * MIB, |len| gzipped("/events", len)).await;

    let mut damaged = gzipped("/events", MIB);
    damaged.body_mut().rest.truncate(99);
    assert_eq!(send(address, VERSIONS[0], damaged).await.status(), 400);

    for (more, status) in [("", 200), ("x", 413)] {
        let mebibytes = stream::repeat(Bytes::from(vec![0; MIB])).take(1024);
        let chunks = mebibytes.chain(stream::iter([more.into()]));
        let request = post("/files", Body::from_stream(chunks.map(std::io::Result::Ok)));
        assert_eq!(call(&routes::router(), request).await.status(), status);
    }
}

#[tokio::test]
async fn a_layer_outside_the_one_that_decodes_leaves_the_decompressed_limit_alone() {
    let address = serve_axum(outside_decoding()).await;
    assert_limit(address, 4 * MIB, |len| upload("/events", len, true)).await;
    assert_limit(address, 32 * MIB, |len| gzipped("/events", len)).await;
}

#[tokio::test]
async fn both_ways_to_reject_early_do_not_call_the_handler() {
    // axum's response to a GET here is a 405, and it never reads the body.
    for (app, limit) in [(routes::router(), MIB), (outside_decoding(), 4 * MIB)] {
        for coding in ["identity", "gzip"] {
            for (len, status) in [(limit, 405), (limit + 1, 413)] {
                let mut request =
                    with_header(upload("/events", len, true), "content-encoding", coding);
                *request.method_mut() = http::Method::GET;
                assert_eq!(call(&app, request).await.status(), status, "{coding}");
            }
        }
    }
}

/// The table under "Nesting" in the layer's rustdoc, in kibibytes.
#[tokio::test]
async fn a_layer_inside_the_one_that_decodes_replaces_both_limits() {
    let gzip = |kib| Decoding::new([Coding::Gzip], Limit::kib(kib));
    let new = |kib| BodyLimitLayer::new(Limit::kib(kib));
    for (inner, as_sent, decompressed) in [
        (None, 4, 32),
        (Some(new(4)), 4, 4),
        (Some(new(2048)), 2048, 2048),
        (Some(new(8).decode(gzip(16))), 8, 16),
    ] {
        let mut app = Router::new().fallback(|_: Bytes| async {});
        if let Some(inner) = inner {
            app = app.layer(inner);
        }
        let address = serve_axum(app.layer(protect(Limit::kib(4)).decode(gzip(32)))).await;
        assert_limit(address, as_sent * KIB, |len| upload("/", len, true)).await;
        assert_limit(address, decompressed * KIB, |len| gzipped("/", len)).await;
    }
}

#[tokio::test]
async fn the_limit_holds_among_other_middleware_and_for_a_plan() {
    for (app, limit) in [(among::router(), MIB), (by_plan::router(), 3 * MIB)] {
        assert_limit(serve_axum(app).await, limit, |len| upload("/", len, true)).await;
    }
}

#[tokio::test]
async fn a_form_has_each_of_its_limits() {
    let form = |filename: &str, sizes: &[usize]| {
        let head = format!("--b\r\nContent-Disposition: form-data; name=a{filename}\r\n\r\n");
        let parts = sizes
            .iter()
            .map(|&len| [&head, &*"x".repeat(len), "\r\n"].concat());
        let media_type = ("content-type", "multipart/form-data; boundary=b");
        with_body("/upload", media_type, parts.collect::<String>() + "--b--")
    };
    let (address, file) = (serve_axum(form::router()).await, "; filename=a");
    assert_limit(address, 20, |count| form("", &vec![1; count])).await;
    assert_limit(address, 64 * KIB, |len| form("", &[len])).await;
    assert_limit(address, 10 * MIB, |len| form(file, &[len])).await;
    let framing = form(file, &[0; 5]).body().rest.len();
    let files = |total: usize| {
        [
            10 * MIB,
            10 * MIB,
            10 * MIB,
            10 * MIB,
            total - 40 * MIB - framing,
        ]
    };
    assert_limit(address, 50 * MIB, |total| form(file, &files(total))).await;
}

#[cfg(feature = "json")]
#[tokio::test]
async fn json_has_a_limit_on_its_size_and_on_its_values() {
    let address = serve_axum(json::router()).await;
    let tags = |json: String| with_body("/tags", ("content-type", "application/json"), json);
    assert_limit(address, MIB, |len| {
        tags(format!("[\"{}\"]", "x".repeat(len - 4)))
    })
    .await;
    // The array is a value too.
    assert_limit(address, 10_000, |count| {
        tags(format!("{:?}", vec![""; count - 1]))
    })
    .await;
}

#[cfg(feature = "axum-serve")]
mod socket_only {
    include!("socket_only.rs");

    #[tokio::test]
    async fn it_is_the_one_in_the_manual_and_has_its_limit() {
        let manual = include_str!("../../../docs/early-responses.md");
        assert!(manual.contains(include_str!("socket_only.rs")));
        let (listener, address) = crate::support::net::listen().await;
        let app = axum::Router::new().fallback(|_: super::Bytes| async {});
        tokio::spawn(serve(listener, app));
        super::assert_limit(address, super::MIB, |len| super::upload("/", len, true)).await;
    }
}
