use axum::extract::{Multipart, multipart::MultipartError};
use axum::{Router, routing::post};
use body_limit::{Limit, axum::protect, records::MultipartLimits, server::BodyLimitLayer};

async fn upload(mut form: Multipart) -> Result<(), MultipartError> {
    while let Some(mut part) = form.next_field().await? {
        while let Some(chunk) = part.chunk().await? { /* ... */ }
    }
    Ok(())
}

fn app() -> Router {
    let parts = MultipartLimits::new().parts(20).field(Limit::kib(64)).file(Limit::mib(10));
    Router::new()
        .route("/upload", post(upload).layer(BodyLimitLayer::new(Limit::mib(50)).multipart(parts)))
        .layer(protect(Limit::mib(1)))
}
