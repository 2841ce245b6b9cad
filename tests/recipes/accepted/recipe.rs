use axum::body::{Body, HttpBody};
use axum::http::StatusCode;
use body_limit::{Error, ReplayBody, peek_prefix};
use http_body_util::BodyExt;

/// Responds at once, and calls `process` when the upload has arrived or failed.
async fn accept(body: Body, process: impl FnOnce(Result<Vec<u8>, Error>) + Send + 'static) -> Result<StatusCode, Error> {
    // Reading the first byte makes hyper send `100 Continue`. The returned body still has that byte.
    let (_, body) = peek_prefix(body, 1).await?;
    tokio::spawn(async { process(read_later(body).await) });
    Ok(StatusCode::ACCEPTED)
}

async fn read_later(mut body: ReplayBody<Body>) -> Result<Vec<u8>, Error> {
    let mut upload = Vec::new();
    while !body.is_end_stream() {
        let Some(frame) = body.frame().await else { break };
        upload.extend(frame?.into_data().unwrap_or_default());
    }
    Ok(upload)
}
