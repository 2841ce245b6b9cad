use std::time::Duration;

use axum::{Router, extract::Request, http::StatusCode, middleware::map_request, routing::post};
use body_limit::{Limit, axum::protect};
use tower_http::{cors::CorsLayer, timeout::TimeoutLayer, trace::{DefaultMakeSpan, TraceLayer}};

async fn authenticate(request: Request) -> Result<Request, StatusCode> {
    /* ... */ Ok(request)
}

fn app() -> Router {
    Router::new()
        .route("/", post(|body: String| async { body }))
        .layer(map_request(authenticate))
        .layer(TimeoutLayer::with_status_code(StatusCode::REQUEST_TIMEOUT, Duration::from_secs(60)))
        .layer(protect(Limit::mib(1)))
        .layer(CorsLayer::permissive())
        // Rejections are logged at INFO. The span needs that level too, or they lack the method and path.
        .layer(TraceLayer::new_for_http().make_span_with(DefaultMakeSpan::new().level(tracing::Level::INFO)))
}
