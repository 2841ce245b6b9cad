#[path = "../support/mod.rs"]
mod support;

use axum::{Router, body::Body, extract::Path, routing::get};
use support::net::serve_axum;
use support::script::Frames;

#[tokio::test]
async fn rewrites_small_responses_and_passes_large_ones() {
    let page = |len: usize| format!("http://{}", "x".repeat(len - 7));
    let pages = move |Path((len, declared)): Path<(usize, bool)>| async move {
        Body::new(Frames {
            rest: page(len).into(),
            frame: 5000,
            declared,
        })
    };
    let upstream = serve_axum(Router::new().route("/{len}/{declared}", get(pages))).await;
    let proxy = serve_axum(super::app(format!("http://{upstream}")).unwrap()).await;
    for declared in [true, false] {
        for (len, scheme) in [(65_536, "https"), (65_537, "http"), (3_000_000, "http")] {
            let response = reqwest::get(format!("http://{proxy}/{len}/{declared}"))
                .await
                .unwrap();
            assert!(
                response.text().await.unwrap() == page(len).replace("http", scheme),
                "{len}, {declared}"
            );
        }
    }
}
