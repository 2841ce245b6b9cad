use reqwest_middleware::{ClientBuilder, ClientWithMiddleware};
use reqwest_retry::{DefaultRetryableStrategy, RetryError, RetryTransientMiddleware, Retryable, RetryableStrategy};

struct RetryBrokenBodies;

impl RetryableStrategy for RetryBrokenBodies {
    fn handle(&self, result: &reqwest_middleware::Result<reqwest::Response>) -> Option<Retryable> {
        match result {
            Err(error) if error.is_body() => Some(Retryable::Transient),
            _ => DefaultRetryableStrategy.handle(result),
        }
    }
}

fn client(policy: reqwest_retry::policies::ExponentialBackoff) -> ClientWithMiddleware {
    ClientBuilder::new(reqwest::Client::new())
        .with(RetryTransientMiddleware::new_with_policy_and_strategy(policy, RetryBrokenBodies))
        .with(BodyLimitMiddleware::new(Limit::mib(8)))
        .build()
}

/// Returns the error of the last attempt.
fn last_error(error: &reqwest_middleware::Error) -> &reqwest_middleware::Error {
    let reqwest_middleware::Error::Middleware(inner) = error else { return error };
    match inner.downcast_ref() {
        Some(RetryError::WithRetries { err, .. } | RetryError::Error(err)) => err,
        None => error,
    }
}
