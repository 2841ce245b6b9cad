use std::time::Duration;

use body_limit::{BodyTooLarge, BoxError, Error, Limit, reqwest::ResponseExt};

#[derive(Debug)]
enum FetchError {
    TooLarge(BodyTooLarge),
    Timeout,
    /// An error status, a failed connection or a truncated body.
    Other(BoxError),
}

impl From<reqwest::Error> for FetchError {
    fn from(error: reqwest::Error) -> Self {
        if error.is_timeout() { Self::Timeout } else { Self::Other(error.into()) }
    }
}

async fn fetch(request: reqwest::RequestBuilder) -> Result<String, FetchError> {
    let request = request.timeout(Duration::from_secs(10));
    let response = request.send().await?.error_for_status()?;
    match response.text_limited(Limit::mib(2)).await {
        Ok(text) => Ok(text),
        Err(Error::TooLarge(error)) => Err(FetchError::TooLarge(error)),
        Err(error) => match error.downcast::<reqwest::Error>() {
            Ok(from_reqwest) => Err(from_reqwest.into()),
            Err(other) => Err(FetchError::Other(other.into())),
        },
    }
}
