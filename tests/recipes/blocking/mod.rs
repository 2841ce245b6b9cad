//! A download with reqwest's blocking client.

use body_limit::BodyTooLarge;
use http::{Method, StatusCode};

use crate::support::net::serve_axum;

include!("recipe.rs");

#[test]
fn it_is_the_one_in_the_manual() {
    assert!(include_str!("../../../docs/clients.md").contains(include_str!("recipe.rs")));
}

#[tokio::test]
async fn only_a_body_that_is_there_is_refused() {
    let unchanged = || async { (StatusCode::NOT_MODIFIED, [("content-length", "10")]) };
    let app = axum::Router::new()
        .route("/unchanged", axum::routing::get(unchanged))
        .fallback("0123456789");
    let address = serve_axum(app).await;
    let checks = move || {
        let builder = reqwest::blocking::Client::builder;
        for client in [builder(), builder().http2_prior_knowledge()] {
            let client = client.build().unwrap();
            let read = |method, path, limit| {
                let request = client.request(method, format!("http://{address}/{path}"));
                fetch(request, Limit::bytes(limit))
            };
            assert_eq!(read(Method::GET, "", 10).unwrap(), b"0123456789");
            let error = read(Method::GET, "", 9).unwrap_err();
            assert_eq!(BodyTooLarge::find(&*error).unwrap().declared(), Some(10));
            assert_eq!(read(Method::HEAD, "", 9).unwrap(), b"");
            assert_eq!(read(Method::GET, "unchanged", 9).unwrap(), b"");
        }
    };
    tokio::task::spawn_blocking(checks).await.unwrap();
}
