use body_limit::{BoxError, Limit, reqwest::ResponseExt};

async fn download(url: &str) -> Result<String, BoxError> {
    let response = reqwest::get(url).await?.error_for_status()?;
    Ok(response.text_limited(Limit::mib(2)).await?)
}
