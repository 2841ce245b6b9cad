use axum::{Router, body::Bytes, extract::Request, middleware::map_request};
use body_limit::{Limit, axum::protect, server::BodyLimitLayer};

#[derive(Clone)]
struct Plan { max_upload: Limit }

async fn authenticate(mut request: Request) -> Request {
    request.extensions_mut().insert(Plan { max_upload: Limit::mib(3) });
    request
}

fn app() -> Router {
    let by_plan = BodyLimitLayer::new(Limit::kib(64))
        .limit_with(|head| Some(head.extensions.get::<Plan>()?.max_upload));
    Router::new()
        .fallback(|_: Bytes| async {})
        .layer(by_plan)
        .layer(map_request(authenticate))
        .layer(protect(Limit::kib(64)))
}
