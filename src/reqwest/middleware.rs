//! `BodyLimitMiddleware`.

use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll};

#[cfg(feature = "__decode")]
use http::header::{ACCEPT_ENCODING, HeaderValue, RANGE};
use http::{Extensions, Method, StatusCode};

use super::bodies::{buffer, counted, into_http, take_limited};
#[cfg(feature = "__decode")]
use super::bodies::{refuse_data, take_decoded};
use super::chain::{self, Middleware, Next};
use super::client::{Body, Request, Response, Url};
use crate::body::PolledFrame;
use crate::error::FindableSource;
use crate::{Error, Limit};
#[cfg(feature = "__decode")]
use crate::{
    body::encoded::is_encoded, decode::Decoding, decode::extent::Extent, error::Undecoded,
};

/// Middleware for reqwest-middleware that limits every response of a client.
///
/// By default, `send` waits until any body has arrived or failed, so set one of reqwest's timeouts. That
/// takes the memory that [`buffer`](super::ResponseExt::buffer) does. Calling `text` can raise it to twice the
/// limit, or five times on invalid bytes. A response keeps its status, URL, version, headers, extensions and trailers.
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
/// // These settings replace all of the client's, for one request.
/// let large = BodyLimitMiddleware::new(Limit::gib(1)).streaming();
/// let response = client.get(url).with_extension(large).send().await?;
/// # Ok(()) }
/// ```
///
/// `RequestBuilder::build` and `execute` silently drop those settings. Pass the builder's `extensions()` to
/// `execute_with_extensions` instead.
///
/// # Errors
///
/// | The response | Where you get the error |
/// |---|---|
/// | A 2xx that breaks a limit or cannot be decompressed | `send` |
/// | A 2xx that is truncated or times out | `send` |
/// | The same, if the method is not idempotent, as with POST | Reading the body |
/// | Any other status | Reading the body |
/// | Data after a 204 or a 304, or too much after HEAD | Reading the body |
///
/// [`Error::find`] finds a limit error in either place. From `send`, its message has the URL without the query,
/// fragment or credentials. A truncated body gives `is_body()` from `send`, and `is_decode()` from a read.
///
/// # With other middleware
///
/// Add this middleware last, because later middleware gets the body before any limit. That includes an HTTP
/// cache. Some caches turn errors into strings, and `find` then returns `None`.
///
/// reqwest-retry retries the statuses that it would without this middleware, and a timeout from `send`, but never a
/// limit error. The strategy below retries a truncated body too. Use reqwest-retry 0.9 with reqwest 0.13, and 0.8 with 0.12.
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
/// reqwest-retry's own error hides `is_timeout` and `is_body`, so call those on `last_error(&error)`.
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
    /// `send` then fails only for what a 2xx's headers show, such as a `Content-Length` over the limit. Other
    /// failures come when you read the body, so a truncated body gives `is_decode()`, not `is_body()`.
    ///
    /// Read with `chunk` or `bytes_stream`. `bytes` and `text` can take many times the limit in memory.
    pub const fn streaming(mut self) -> Self {
        self.is_streaming = true;
        self
    }

    /// Decompresses responses, much as [`decode_limited`](super::ResponseExt::decode_limited) does. This is off by default, and needs
    /// the `gzip`, `brotli` or `zstd` feature.
    ///
    /// There are then two limits. The limit of this middleware counts the bytes that the server sends, and
    /// the limit in `decoding` counts the bytes after decompression. Both apply to a body that is not compressed.
    ///
    /// If a request has no `Accept-Encoding`, the middleware adds your codings, or `identity` if there is a
    /// `Range`. This replaces an `Accept-Encoding` in the reqwest client's `default_headers`. A compressed part of a body is an error.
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
        if let Some(decoding) = self.decoding {
            let headers = request.headers_mut();
            // A part of a compressed body cannot be decompressed. With no header, the server could
            // choose any coding (RFC 9110, 12.5.3).
            let has_range = headers.contains_key(RANGE);
            let accepted = || match has_range {
                true => HeaderValue::from_static("identity"),
                false => decoding.accept_encoding(),
            };
            headers.entry(ACCEPT_ENCODING).or_insert_with(accepted);
        }
        request
    }

    /// Takes the body out of `response`, and returns the one that replaces it.
    async fn limit_body(&self, response: &mut http::Response<Body>) -> Result<Body, Error> {
        #[cfg(feature = "__decode")]
        if let Some(decoding) = self.decoding {
            let body = take_decoded(response, self.limit, decoding, Extent::MaybeWhole)?;
            return match self.is_streaming {
                true => Ok(Body::wrap(body)),
                false => buffer(body, decoding.limit).await,
            };
        }
        let body = take_limited(response, self.limit)?;
        match self.is_streaming {
            true => Ok(Body::wrap(body)),
            false => buffer(body, self.limit).await,
        }
    }

    /// Does the same for the response to HEAD, whose headers stay as they are. Later middleware may have
    /// repeated the request as a GET, so there can be a body after all.
    fn limit_body_of_head(&self, response: &mut http::Response<Body>) -> Body {
        let body = mem::take(response.body_mut());
        #[cfg(feature = "__decode")]
        if let Some(decoding) = self.decoding {
            return match is_encoded(response.headers()) {
                true => refuse_data(body, Undecoded::ResponseToHead),
                false => Body::wrap(counted(body, self.limit.min(decoding.limit))),
            };
        }
        Body::wrap(counted(body, self.limit))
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
        let may_repeat = request.method().is_idempotent();
        let mut response = into_http(next.run(request, extensions).await?);
        let status = response.status();
        let limited = match status {
            // On HTTP/2, the end of a response with no body can come later, or be an error. So `send`
            // does not wait for it, and any data is counted when it is read.
            StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED => {
                let body = mem::take(response.body_mut());
                Ok(Body::wrap(counted(body, Limit::bytes(0))))
            }
            _ if is_head => Ok(settings.limit_body_of_head(&mut response)),
            _ => settings.limit_body(&mut response).await,
        };
        *response.body_mut() = match limited {
            Ok(body) => body,
            // An error from `send` would hide the status, on which a retry may depend.
            Err(error) if !status.is_success() => Body::wrap(Failed(error)),
            // It would also invite a retry of a request that the server has already accepted.
            Err(error @ Error::Body(_)) if !may_repeat => Body::wrap(Failed(error)),
            Err(error) => return Err(send_error(error, Response::from(response).url().clone())),
        };
        Ok(response.into())
    }
}

/// A body that has already failed. It gives its error to every read, and holds no connection.
struct Failed(Error);

impl http_body::Body for Failed {
    type Data = bytes::Bytes;
    type Error = Error;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> PolledFrame {
        let next = self.0.repeated();
        Poll::Ready(Some(Err(mem::replace(&mut self.0, next))))
    }
}

fn send_error(error: Error, url: Url) -> chain::Error {
    match error.downcast::<super::client::Error>() {
        Ok(own) => chain::Error::Reqwest(own.with_url(url)),
        Err(error) => chain::Error::middleware(Rejected::new(error, url)),
    }
}

/// A limit error, with the URL of the response that caused it.
#[derive(Debug, thiserror::Error)]
#[error("rejected the response from {url}: {}", source.0)]
struct Rejected {
    url: String,
    source: FindableSource,
}

impl Rejected {
    fn new(error: Error, mut url: Url) -> Self {
        // These parts can hold secrets. Removing credentials fails only for a URL that cannot have any.
        let _ = (url.set_username(""), url.set_password(None));
        url.set_query(None);
        url.set_fragment(None);
        let (url, source) = (url.into(), FindableSource(error));
        Self { url, source }
    }
}
