//! `BodyLimitMiddleware`.

#[cfg(feature = "__decode")]
use http::header::{ACCEPT_ENCODING, RANGE};
use http::{Extensions, Method, StatusCode};

use super::ResponseExt;
use super::chain::{self, Middleware, Next};
use super::client::{Body, Request, Response, Url};
use super::ext::into_http;
#[cfg(feature = "__decode")]
use crate::decode::Decoding;
use crate::error::Carrier;
use crate::meter::Meter;
use crate::{Cap, Error, Limit, LimitedBody};

/// Middleware for reqwest-middleware that limits every response of a client.
///
/// By default, `send` returns once the whole body has arrived. A plain `text`, `json` or `bytes` is then
/// within the limit, and within the memory bound of [`ResponseExt::buffer`]. A response that is within
/// its limits keeps its status, URL, version, headers, extensions and trailers.
///
/// ```no_run
#[doc = middleware_imports!()]
/// use reqwest_middleware::ClientBuilder;
///
/// # async fn run(url: &str) -> Result<(), reqwest_middleware::Error> {
/// let limit = BodyLimitMiddleware::new(Limit::mib(8));
/// let client = ClientBuilder::new(reqwest::Client::new()).with(limit).build();
/// let page = client.get(url).send().await?.text().await?;
///
/// // One request, with settings of its own.
/// let large = BodyLimitMiddleware::new(Limit::gib(1)).streaming();
/// let response = client.get(url).with_extension(large).send().await?;
/// # Ok(()) }
/// ```
///
/// A `BodyLimitMiddleware` in a request's extensions replaces all of the client's settings, including
/// `decode`. It has no effect on a client that does not have this middleware.
///
/// A 204, a 304 and the response to HEAD have no body, so they always pass, and are neither buffered nor
/// decompressed. If other middleware repeats a HEAD request as a GET, add that middleware before this one.
///
/// The middleware does not limit time, so set a timeout on the reqwest client or on the request.
///
/// # Errors
///
/// Pass the error from `send` to [`Error::find`] or [`BodyTooLarge::find`](crate::BodyTooLarge::find) to
/// get a limit error. Its message names the URL of the response, without the query, the fragment or the
/// credentials. reqwest's own errors are still reqwest's, so `is_timeout()` and `url()` work as usual.
/// For a body that broke off before its end, `is_body()` is true.
///
/// # With reqwest-retry
///
/// Add the retry middleware first, and this one after it. Each attempt then includes reading the body, so a
/// body that times out is retried. A response that is too large is never retried. In the other order, or
/// with [`streaming`](Self::streaming), the retries are over before the body is read.
///
/// reqwest-retry's default strategy does not retry a body that breaks off halfway. The strategy below does.
/// Use reqwest-retry 0.9 with reqwest 0.13, and 0.8 with reqwest 0.12.
///
/// ```
#[doc = middleware_imports!()]
/// use reqwest_middleware::{ClientBuilder, ClientWithMiddleware};
/// use reqwest_retry::{DefaultRetryableStrategy, RetryError, RetryTransientMiddleware, Retryable, RetryableStrategy};
///
/// struct RetryBrokenBodies;
///
/// impl RetryableStrategy for RetryBrokenBodies {
///     fn handle(&self, result: &reqwest_middleware::Result<reqwest::Response>) -> Option<Retryable> {
///         match result {
///             Err(error) if error.is_body() => Some(Retryable::Transient),
///             _ => DefaultRetryableStrategy.handle(result),
///         }
///     }
/// }
///
/// fn client(policy: reqwest_retry::policies::ExponentialBackoff) -> ClientWithMiddleware {
///     ClientBuilder::new(reqwest::Client::new())
///         .with(RetryTransientMiddleware::new_with_policy_and_strategy(policy, RetryBrokenBodies))
///         .with(BodyLimitMiddleware::new(Limit::mib(8)))
///         .build()
/// }
///
/// /// Returns the error of the last attempt.
/// fn last_error(error: &reqwest_middleware::Error) -> &reqwest_middleware::Error {
///     let reqwest_middleware::Error::Middleware(inner) = error else { return error };
///     match inner.downcast_ref() {
///         Some(RetryError::WithRetries { err, .. } | RetryError::Error(err)) => err,
///         None => error,
///     }
/// }
/// ```
///
/// reqwest-retry wraps every error in one of its own, with or without this middleware. [`Error::find`] sees
/// through that, but `is_timeout`, `is_body` and `url` do not, so call those on `last_error(&error)`.
#[derive(Clone, Debug)]
#[must_use]
pub struct BodyLimitMiddleware {
    limit: Limit,
    is_streaming: bool,
    #[cfg(feature = "__decode")]
    decoding: Option<Decoding>,
}

impl BodyLimitMiddleware {
    /// Creates middleware that reads each response's body into memory, and fails if it is larger than `limit`.
    pub fn new(limit: impl Into<Limit>) -> Self {
        Self {
            limit: limit.into(),
            is_streaming: false,
            #[cfg(feature = "__decode")]
            decoding: None,
        }
    }

    /// Makes `send` return as soon as the headers have arrived. Use this for large downloads and event streams.
    ///
    /// `send` then fails only for what the headers show, such as a `Content-Length` over the limit. Any other
    /// limit error comes when you read the body, inside a `reqwest::Error` on which [`Error::find`] works too.
    ///
    /// Read such a body with `chunk` or `bytes_stream`. [`ResponseExt::limit`] says why not with `bytes` or `text`.
    pub const fn streaming(mut self) -> Self {
        self.is_streaming = true;
        self
    }

    /// Decompresses responses, as [`ResponseExt::decode_limited`] does. This is off by default, and needs
    /// the `gzip`, `brotli` or `zstd` feature.
    ///
    /// There are then two limits. The limit of this middleware counts the bytes that the server sends, and
    /// the limit in `decoding` counts the bytes after decompression. Both apply to a body that is not compressed.
    ///
    /// The middleware adds `Accept-Encoding` to each request, unless the request already has that header or
    /// a `Range`. It cannot see the reqwest client's `default_headers`, so it replaces an `Accept-Encoding` that you set there.
    ///
    /// Turn [reqwest's own decompression](crate::manual::clients#downloading-a-compressed-response) off, as
    /// below. Otherwise reqwest may decompress the body first, and both limits then count its output.
    ///
    /// ```
    #[doc = middleware_imports!()]
    /// use body_limit::decode::{Coding, Decoding};
    /// use reqwest_middleware::{ClientBuilder, ClientWithMiddleware};
    ///
    /// # #[cfg(feature = "gzip")]
    /// fn client() -> reqwest::Result<ClientWithMiddleware> {
    ///     let client = reqwest::Client::builder().no_gzip().no_deflate().no_brotli().no_zstd().build()?;
    ///     let gzip = Decoding::new([Coding::Gzip], Limit::mib(8));
    ///     Ok(ClientBuilder::new(client).with(BodyLimitMiddleware::new(Limit::mib(2)).decode(gzip)).build())
    /// }
    /// ```
    #[cfg(feature = "__decode")]
    #[cfg_attr(
        docsrs,
        doc(cfg(any(feature = "gzip", feature = "brotli", feature = "zstd")))
    )]
    pub const fn decode(mut self, decoding: Decoding) -> Self {
        self.decoding = Some(decoding);
        self
    }

    #[cfg(feature = "__decode")]
    fn ask_for_compression(&self, mut request: Request) -> Request {
        let headers = request.headers_mut();
        // A part of a compressed body cannot be decompressed.
        if let Some(decoding) = self.decoding.filter(|_| !headers.contains_key(RANGE)) {
            let accepted = || decoding.accept_encoding();
            headers.entry(ACCEPT_ENCODING).or_insert_with(accepted);
        }
        request
    }

    async fn apply(&self, response: Response) -> Result<Response, Error> {
        #[cfg(feature = "__decode")]
        if let Some(decoding) = self.decoding {
            let decoded = response.decode_limited(self.limit, decoding)?;
            return match self.is_streaming {
                true => Ok(decoded),
                false => decoded.buffer(decoding.limit).await,
            };
        }
        match self.is_streaming {
            true => Ok(response.limit(self.limit)?),
            false => response.buffer(self.limit).await,
        }
    }
}

#[cfg_attr(not(target_arch = "wasm32"), async_trait::async_trait)]
#[cfg_attr(target_arch = "wasm32", async_trait::async_trait(?Send))]
impl Middleware for BodyLimitMiddleware {
    async fn handle(
        &self,
        request: Request,
        extensions: &mut Extensions,
        next: Next<'_>,
    ) -> chain::Result<Response> {
        let settings: Self = extensions.get().unwrap_or(self).clone();
        #[cfg(feature = "__decode")]
        let request = settings.ask_for_compression(request);
        let is_head = request.method() == Method::HEAD;
        let response = next.run(request, extensions).await?;
        match response.status() {
            StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED => {
                return Ok(count_only(response, Limit::bytes(0)));
            }
            // Later middleware may have repeated the request as a GET, so there can be a body after all.
            _ if is_head => return Ok(count_only(response, settings.limit)),
            _ => {}
        }
        let url = response.url().clone();
        let limited = settings.apply(response).await;
        limited.map_err(|error| match error.downcast() {
            Ok(own) => chain::Error::Reqwest(own),
            Err(error) => chain::Error::middleware(Rejected::new(error, url)),
        })
    }
}

/// Passes on a response that should have no body, whatever its headers and its size hint say, and limits any
/// data that comes anyway. On HTTP/2 its end can come later, or be an error, so `send` must not wait for that.
fn count_only(response: Response, limit: Limit) -> Response {
    let meter = Meter::new(limit, Cap::Size);
    let limited = into_http(response).map(|inner| LimitedBody { inner, meter });
    limited.map(Body::wrap).into()
}

/// A limit error, with the URL of the response that caused it.
#[derive(Debug, thiserror::Error)]
#[error("rejected the response from {url}: {}", source.0)]
struct Rejected {
    url: String,
    source: Carrier,
}

impl Rejected {
    fn new(error: Error, mut url: Url) -> Self {
        // These parts can hold secrets. Removing credentials fails only for a URL that cannot have any.
        let _ = (url.set_username(""), url.set_password(None));
        url.set_query(None);
        url.set_fragment(None);
        let (url, source) = (url.into(), Carrier(error));
        Self { url, source }
    }
}
