use axum::Router;
use body_limit::decode::{Coding, Decoding};
use body_limit::{Limit, server::BodyLimitLayer};

fn limit_by_path(app: Router) -> Router {
    // This layer is inside the one that decodes, so it counts the decompressed bytes.
    let by_path = BodyLimitLayer::new(Limit::mib(8))
        .limit_with(|head| head.uri.path().starts_with("/small/").then_some(Limit::kib(64)));
    let gzip = BodyLimitLayer::new(Limit::mib(1)).decode(Decoding::new([Coding::Gzip], Limit::mib(8)));
    app.layer(by_path).layer(gzip)
}
