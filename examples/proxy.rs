//! A proxy that rewrites small text responses and passes all others through unchanged.
//!
//! ```text
//! cargo run --example proxy -- 127.0.0.1:3000 http://127.0.0.1:8080
//! ```

use axum::Router;
use axum::body::Body;
use axum::extract::State;
use axum::http::{HeaderMap, Response, StatusCode, Uri, Version, header, uri::PathAndQuery};
use axum::routing::get;
use body_limit::{BoxError, Limit, buffer_or_pass};
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let mut arguments = std::env::args().skip(1);
    let (Some(address), Some(upstream)) = (arguments.next(), arguments.next()) else {
        return Err("usage: proxy ADDRESS UPSTREAM_URL".into());
    };
    let listener = TcpListener::bind(address).await?;
    Ok(axum::serve(listener, app(upstream)?).await?)
}

fn app(upstream: String) -> reqwest::Result<Router> {
    let client = reqwest::Client::builder()
        .no_gzip()
        .redirect(reqwest::redirect::Policy::none())
        .build()?;
    Ok(Router::new()
        .fallback(get(proxy))
        .with_state((client, upstream)))
}

async fn proxy(
    State((client, upstream)): State<(reqwest::Client, String)>,
    uri: Uri,
) -> Result<Response<Body>, StatusCode> {
    let path = uri
        .path_and_query()
        .map_or("", PathAndQuery::as_str)
        .trim_start_matches('/');
    let response = client
        .get(format!("{upstream}/{path}"))
        .send()
        .await
        .map_err(bad_gateway)?;
    let (mut head, body) = Response::from(response).into_parts();
    head.headers.remove(header::CONNECTION);
    head.headers.remove(header::TRANSFER_ENCODING);
    // An HTTP/1.0 response ends when the connection closes, so a truncated body would look complete.
    head.version = Version::default();
    // Buffering waits for the end of the body, so it would hold up an event stream for ever.
    if !is_text(&head.headers) {
        return Ok(Response::from_parts(head, Body::new(body)));
    }

    let body = buffer_or_pass(body, Limit::kib(64))
        .await
        .map_err(bad_gateway)?;
    let Some(Ok(text)) = body.whole().map(|whole| std::str::from_utf8(whole.data())) else {
        return Ok(Response::from_parts(head, Body::new(body)));
    };
    head.headers.remove(header::CONTENT_LENGTH);
    head.headers.remove(header::ETAG);
    Ok(Response::from_parts(
        head,
        text.replace("http://", "https://").into(),
    ))
}

/// Whether the response could be text to rewrite. A response with no `Content-Type` could be.
fn is_text(headers: &HeaderMap) -> bool {
    let is_document = |label: &str| {
        let name = label.split(';').next().unwrap_or(label).trim();
        match name.to_ascii_lowercase().rsplit_once(['/', '+']) {
            Some((_, "json" | "xml" | "javascript")) => true,
            Some(("text", kind)) => kind != "event-stream",
            _ => false,
        }
    };
    let label = headers.get(header::CONTENT_TYPE);
    !headers.contains_key(header::CONTENT_ENCODING)
        && label.is_none_or(|label| label.to_str().is_ok_and(is_document))
}

fn bad_gateway(error: impl std::error::Error) -> StatusCode {
    eprintln!("upstream: {error}");
    StatusCode::BAD_GATEWAY
}

#[cfg(test)]
#[path = "../tests/examples/proxy.rs"]
mod tests;
