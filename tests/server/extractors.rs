//! axum's own extractors.

use axum::body::Bytes;
use axum::extract::{DefaultBodyLimit, Multipart};
use axum::{Form, Json, Router, routing};
use body_limit::{Limit, server::BodyLimitLayer};

use crate::support::MIB;
use crate::support::harness::call;
use crate::support::net::{VERSIONS, post, send, serve_axum, upload, with_header};
use crate::support::script::Frames;

#[tokio::test]
async fn every_extractor_ends_in_413_under_any_depth_of_layers() {
    let multipart = |mut parts: Multipart| async move {
        while let Some(field) = parts.next_field().await? {
            field.bytes().await?;
        }
        Ok::<_, axum::extract::multipart::MultipartError>(())
    };
    let routes = Router::new()
        .route("/bytes", routing::post(|_: Bytes| async {}))
        .route("/string", routing::post(|_: String| async {}))
        .route("/json", routing::post(|_: Json<String>| async {}))
        .route(
            "/form",
            routing::post(|_: Form<Vec<(String, String)>>| async {}),
        )
        .route("/multipart", routing::post(multipart));
    let samples = [
        ("/bytes", "text/plain", "@"),
        ("/string", "text/plain", "@"),
        ("/json", "application/json", "\"@\""),
        ("/form", "application/x-www-form-urlencoded", "a=@"),
        (
            "/multipart",
            "multipart/form-data; boundary=b",
            "--b\r\nContent-Disposition: form-data; name=a\r\n\r\n@\r\n--b--\r\n",
        ),
    ];

    for (depth, tight_one_outside) in [(0, true), (1, true), (1, false), (4, true), (4, false)] {
        let mut layers = vec![BodyLimitLayer::overridable(5000); depth];
        layers.insert(
            if tight_one_outside { depth } else { 0 },
            BodyLimitLayer::new(200),
        );
        let address = serve_axum(layers.into_iter().fold(routes.clone(), Router::layer)).await;
        for (path, content_type, template) in samples {
            for (version, declared) in VERSIONS
                .into_iter()
                .flat_map(|version| [(version, true), (version, false)])
            {
                for (len, status) in [(200, 200), (201, 413)] {
                    let body = template.replace('@', &"x".repeat(len + 1 - template.len()));
                    let request = post(
                        path,
                        Frames {
                            rest: body.into(),
                            frame: 64,
                            declared,
                        },
                    );
                    let response = send(
                        address,
                        version,
                        with_header(request, "content-type", content_type),
                    )
                    .await;
                    assert_eq!(
                        response.status(),
                        status,
                        "{path}, depth {depth}, {version:?}, {declared}"
                    );
                }
            }
        }
    }
}

#[tokio::test]
async fn axums_own_limit_holds_until_it_is_turned_off() {
    let app = Router::new()
        .fallback(|_: Bytes| async {})
        .layer(BodyLimitLayer::new(Limit::mib(4)));
    assert_eq!(call(&app, upload("/", 3 * MIB, true)).await.status(), 413);
    let app = app.layer(DefaultBodyLimit::disable());
    assert_eq!(call(&app, upload("/", 3 * MIB, true)).await.status(), 200);
}
