use axum::{Router, extract::DefaultBodyLimit};
use body_limit::decode::{Coding, Decoding};
use body_limit::{Limit, server::BodyLimitLayer};

fn limit_by_path(routes: Router) -> Router {
    // This layer is inside the one that decodes, so it counts the decompressed bytes.
    let by_path = BodyLimitLayer::new(Limit::mib(8))
        .limit_with(|head| head.uri.path().starts_with("/small/").then_some(Limit::kib(64)));
    let gzip = BodyLimitLayer::new(Limit::mib(1)).decode(Decoding::new([Coding::Gzip], Limit::mib(8)));
    // Without `protect`, axum's extractors would still stop at their own limit of 2 MiB.
    routes.layer(DefaultBodyLimit::disable()).layer(by_path).layer(gzip)
}
