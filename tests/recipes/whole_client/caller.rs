/// Finds an error from this crate, whether `send` or a later read failed.
fn limit_error(error: &reqwest_middleware::Error) -> Option<body_limit::Error> {
    match error {
        reqwest_middleware::Error::Middleware(inner) => body_limit::Error::find(inner.as_ref()),
        reqwest_middleware::Error::Reqwest(inner) => body_limit::Error::find(inner),
    }
}

async fn describe(request: reqwest_middleware::RequestBuilder) -> String {
    let page = async { Ok(request.send().await?.text().await?) };
    page.await.unwrap_or_else(|error| match limit_error(&error) {
        Some(body_limit::Error::TooLarge(_)) => "too large".to_owned(),
        Some(body_limit::Error::UnsupportedEncoding(_)) => "unsupported encoding".to_owned(),
        Some(body_limit::Error::Corrupt(_)) => "could not be decompressed".to_owned(),
        _ if error.is_timeout() => "timed out".to_owned(),
        _ => format!("failed: {error}"),
    })
}
