//! Size limits for reqwest responses.
//!
//! Needs the `reqwest` feature, which turns on none of reqwest's own. In a browser (wasm32) this module
//! is left out: there, put a [`LimitedStream`](crate::LimitedStream) over `bytes_stream()`. The blocking
//! client has [a recipe](crate::manual::clients#the-blocking-reqwest-client) that needs no feature.
//!
//! # Wire bytes or decoded bytes
//!
//! These methods count the bytes that reqwest hands over. If reqwest decompresses, as it does once
//! any crate in the build turns on its `gzip`, `brotli`, `zstd` or `deflate` feature, those are the
//! *decoded* bytes: a bomb is stopped, but nothing caps the wire bytes or the codec's window. To cap
//! both, turn reqwest's decompression off and decode here:
//!
//! ```no_run
//! # #[cfg(feature = "gzip")]
//! # async fn fetch(url: &str) -> Result<bytes::Bytes, body_limit::BoxError> {
//! use body_limit::Limit;
//! use body_limit::decode::{Coding, DecodedBody, Decoding};
//!
//! let client = reqwest::Client::builder().no_gzip().no_deflate().no_brotli().no_zstd().build()?;
//! let decoding = Decoding::new([Coding::Gzip], Limit::mib(8));
//!
//! let request = client.get(url).header("accept-encoding", decoding.accept_encoding());
//! let response = http::Response::from(request.send().await?);
//! let response = DecodedBody::from_response(response, Limit::mib(1), decoding)?;
//! Ok(response.into_body().bytes().await?)
//! # }
//! ```
//!
//! Some servers pad a compressed body, or label a plain one `Content-Encoding: none`. To read those
//! as other clients do, use `decoding.lenient()`.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use http::{Version, response::Builder};
use http_body::Body as _;
use reqwest::{Body, Response, ResponseBuilderExt};
use tokio::runtime;

use crate::body::collect::collect;
use crate::body::declared::response_meter;
use crate::{BodyTooLarge, Error, Limit, LimitedBody, Prefix, read_prefix};

/// Size limits on a [`reqwest::Response`]. This trait is sealed.
///
/// All but `prefix` return an ordinary response, with its status, URL, headers, extensions and trailers.
/// None bounds time: set reqwest's own timeout as well.
///
/// ```
/// use body_limit::{BodyTooLarge, Limit, reqwest::ResponseExt};
///
/// # #[tokio::main] async fn main() -> Result<(), body_limit::BoxError> {
/// # let get = || async { reqwest::Response::from(http::Response::new("hello")) };
/// let text = get().await.buffer(Limit::kib(64)).await?.text().await?;
/// assert_eq!(text, "hello");
///
/// let error = get().await.buffer(4).await.unwrap_err();
/// assert!(BodyTooLarge::find(&error).is_some());
/// # Ok(()) }
/// ```
pub trait ResponseExt: sealed::Sealed {
    /// Limits the body and leaves it streaming.
    ///
    /// Reading past the limit gives a `reqwest::Error` that [`BodyTooLarge::find`] recognises.
    /// Before `bytes`, `text` or `json`, prefer [`buffer`](Self::buffer): those keep every frame, so
    /// a body sent in tiny chunks costs them many times the limit.
    ///
    /// # Errors
    ///
    /// [`BodyTooLarge`] if the response declares too much. The body is not waited for.
    ///
    /// # Panics
    ///
    /// This can panic only in a program built with `panic = "abort"`, and only for an HTTP/2 response
    /// that is over the limit, has a timeout, and has outlived its tokio runtime. Such a response is
    /// polled once, to check that it has a body, and tokio's timer panics. With the default
    /// `panic = "unwind"`, that panic is printed but caught, and the result is [`BodyTooLarge`].
    fn limit(self, limit: impl Into<Limit>) -> Result<Response, BodyTooLarge>;

    /// Reads the whole body into memory, holding at most the limit plus two frames.
    ///
    /// Cancel safety: dropping the future drops the response and all that was read.
    ///
    /// # Errors
    ///
    /// [`Error::TooLarge`] over the limit, or [`Error::Body`], holding reqwest's error, if the
    /// download fails. [`Error::downcast`] takes that out.
    fn buffer(
        self,
        limit: impl Into<Limit>,
    ) -> impl Future<Output = Result<Response, Error>> + Send;

    /// Reads the first `limit` bytes and drops the rest, as [`read_prefix`] does.
    ///
    /// Cancel safety: dropping the future drops the response and all that was read.
    ///
    /// # Errors
    ///
    /// [`Error::Body`], holding reqwest's error, if the download fails before then.
    fn prefix(self, limit: impl Into<Limit>) -> impl Future<Output = Result<Prefix, Error>> + Send;

    /// Limits each line, event or message of the body, and leaves it streaming with no total limit.
    ///
    /// Reading a record that is too large gives a `reqwest::Error` that [`Error::find`]
    /// recognises. For a total too, call [`limit`](Self::limit) as well.
    #[cfg(feature = "records")]
    fn limit_records(self, records: crate::records::Records) -> Response;
}

impl ResponseExt for Response {
    fn limit(self, limit: impl Into<Limit>) -> Result<Response, BodyTooLarge> {
        Ok(limited(self, limit.into())?.map(Body::wrap).into())
    }

    fn buffer(
        self,
        limit: impl Into<Limit>,
    ) -> impl Future<Output = Result<Response, Error>> + Send {
        let limit = limit.into();
        let name_url = naming_url(&self);
        async move {
            let (head, body) = limited(self, limit)?.into_parts();
            let whole = collect(body, limit.as_u64(), |_, whole| Body::wrap(whole));
            let whole = whole.await.map_err(name_url)?;
            Ok(http::Response::from_parts(head, whole).into())
        }
    }

    fn prefix(self, limit: impl Into<Limit>) -> impl Future<Output = Result<Prefix, Error>> + Send {
        let name_url = naming_url(&self);
        let prefix = read_prefix(Body::from(self), limit.into());
        async move { prefix.await.map_err(name_url) }
    }

    #[cfg(feature = "records")]
    fn limit_records(self, records: crate::records::Records) -> Response {
        into_http(self)
            .map(|body| Body::wrap(records.body(body)))
            .into()
    }
}

/// Puts the URL into reqwest's own error, as its `bytes` and `text` do.
fn naming_url(response: &Response) -> impl FnOnce(Error) -> Error + use<> {
    let url = response.url().clone();
    |error| match error.downcast::<reqwest::Error>() {
        Ok(own) => Error::Body(own.with_url(url).into()),
        Err(other) => other,
    }
}

fn limited(
    response: Response,
    limit: Limit,
) -> Result<http::Response<LimitedBody<Body>>, BodyTooLarge> {
    let mut response = into_http(response);
    if let Err(error) = response_meter(&response, limit) {
        if response.version() != Version::HTTP_2 || !has_ended(response.body_mut()) {
            return Err(error);
        }
        *response.body_mut() = Body::default();
    }
    LimitedBody::from_response(response, limit)
}

/// Before hyper 1.13.1, the HTTP/2 answer to HEAD hints at the size in its header, and reqwest's
/// decompression hides that it has ended. Only a poll shows it, so this is for a body that is refused
/// otherwise.
fn has_ended(body: &mut Body) -> bool {
    // A read timeout panics if it is polled outside a runtime.
    let own = runtime::Handle::try_current().err();
    let own = own.and_then(|_| {
        runtime::Builder::new_current_thread()
            .enable_time()
            .build()
            .ok()
    });
    let _entered = own.as_ref().map(runtime::Runtime::enter);
    // A timeout also panics if its runtime has shut down, and there is no way to ask about that first.
    let poll = || Pin::new(body).poll_frame(&mut Context::from_waker(Waker::noop()));
    matches!(catch_unwind(AssertUnwindSafe(poll)), Ok(Poll::Ready(None)))
}

fn into_http(response: Response) -> http::Response<Body> {
    // The URL is lost on the way to `http::Response`, and only a builder can make the private
    // extension that restores it on the way back.
    let mut url = Builder::new().url(response.url().clone());
    let mut response: http::Response<Body> = response.into();
    if let Some(extensions) = url.extensions_mut() {
        response.extensions_mut().extend(std::mem::take(extensions));
    }
    response
}

mod sealed {
    #[allow(unnameable_types, reason = "that is what seals it")]
    pub trait Sealed {}

    impl Sealed for reqwest::Response {}
}
