//! Features only add API. `.ci/run` runs this with every codec, and with gzip alone.

use std::convert::Infallible;
use std::sync::Mutex;

use body_limit::decode::{Coding, Decoding};
use body_limit::server::{BodyLimitLayer, RequestBody};
use http::{Request, Response};
use http_body::Body;
use tower::{ServiceExt, service_fn};

#[tokio::test]
async fn a_coding_that_is_not_accepted_is_refused_alike_with_or_without_its_feature() {
    // A nested layer could accept any of the first three, so the handler is called for those.
    let called = [(0, None)];
    for (coding, calls) in [
        ("deflate", &called[..]),
        ("br", &called),
        ("ZSTD", &called),
        ("lz4", &[]),
        ("br, gzip", &[]),
    ] {
        let seen = Mutex::new(Vec::new());
        let handler = service_fn(|request: Request<RequestBody<String>>| {
            let size = request.body().size_hint().exact();
            seen.lock().unwrap().push((request.headers().len(), size));
            async { Ok::<_, Infallible>(Response::new(String::new())) }
        });
        let layer = BodyLimitLayer::new(9).decode(Decoding::new([Coding::Gzip], 9));
        let request = Request::post("/").header("content-encoding", coding);
        let request = request.body("x".to_owned()).unwrap();
        let response = layer.wrap(handler).oneshot(request).await.unwrap();
        assert_eq!(response.status(), 415, "{coding}");
        assert_eq!(response.headers()["accept-encoding"], "gzip, identity");
        assert_eq!(*seen.lock().unwrap(), calls, "{coding}");
    }
}
