use axum::{Router, body::Body, extract::Request, response::Response};
use body_limit::{BoxError, Limit, LimitedBody, axum::protect};
use http::{StatusCode, Version};
use hyper_util::client::legacy::{Client, connect::HttpConnector};

fn proxy(client: Client<HttpConnector, Body>, upstream: String, limit: Limit) -> Router {
    let forward = move |mut request: Request| async move {
        let path = request.uri().path_and_query().map_or("/", |it| it.as_str());
        *request.uri_mut() = http::Uri::builder().scheme("http").authority(upstream).path_and_query(path).build()?;
        *request.version_mut() = Version::default();
        let mut response = LimitedBody::from_response(client.request(request).await?, limit)?;
        // An HTTP/1.0 response ends when the connection closes, so a truncated body would look complete.
        *response.version_mut() = Version::default();
        Ok::<Response, BoxError>(response.map(Body::new))
    };
    Router::new()
        .fallback(|request| async { forward(request).await.map_err(|_| StatusCode::BAD_GATEWAY) })
        .layer(protect(limit).without_multipart())
}
