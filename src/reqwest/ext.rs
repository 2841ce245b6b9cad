//! `ResponseExt`.

use bytes::Bytes;
use http::header::CONTENT_TYPE;

#[cfg(feature = "__decode")]
use super::bodies::take_decoded;
use super::bodies::{buffer, into_http, take_limited};
use super::client::{self, Body, Response};
use super::text::into_text;
#[cfg(feature = "__decode")]
use crate::decode::{Decoding, extent::Extent};
use crate::{BodyTooLarge, Error, Limit, Prefix, read_prefix};

/// Adds methods with a size limit to reqwest's [`Response`].
///
/// | To get | Use |
/// |---|---|
/// | The whole body | [`bytes_limited`](Self::bytes_limited) or [`text_limited`](Self::text_limited) |
/// | The whole body, with its response, to call `json` or read the headers afterwards | [`buffer`](Self::buffer) |
/// | A response that still streams, to save it to a file | [`limit`](Self::limit) |
/// | The start of the body, without an error if there is more | [`prefix`](Self::prefix) |
/// | A response that is decompressed under limits, to call any of the above on | [`decode_limited`](Self::decode_limited) |
///
/// These methods limit only the size. They do not check the status, and they wait for as long as the
/// server likes, so set one of reqwest's timeouts as well. A method that returns a response keeps its
/// status, URL, headers, extensions and trailers.
///
/// If the compiler finds no such method although the trait is imported, your version of reqwest needs
/// [the other feature](crate::manual::clients#choosing-the-feature-for-your-reqwest). This trait is sealed, so other crates cannot
/// implement it.
///
/// ```
#[doc = example_imports!()]
///
/// # #[tokio::main] async fn main() -> Result<(), body_limit::BoxError> {
/// # let get = || async { reqwest::Response::from(http::Response::new("hello")) };
/// let text = get().await.text_limited(Limit::kib(64)).await?;
/// assert_eq!(text, "hello");
///
/// let error = get().await.text_limited(4).await.unwrap_err();
/// assert!(matches!(error, Error::TooLarge(_)));
/// # Ok(()) }
/// ```
pub trait ResponseExt: sealed::Sealed {
    /// Reads the whole body, and fails if it is larger than `limit`.
    ///
    /// A body of exactly `limit` bytes is accepted. If the `Content-Length` is over the limit, this
    /// fails at once, without waiting for the body. A 304 and the response to a HEAD request have no
    /// body, so they give empty bytes whatever their `Content-Length` says. Before hyper 1.13.0 there is
    /// [one exception](crate::manual::protection#hyper-versions), for HEAD on HTTP/2.
    ///
    /// It holds at most the limit plus two frames in memory, however the server splits the body.
    /// (A frame is one piece of the body as it arrives.) Dropping the future drops the response and
    /// everything that was read.
    ///
    /// # Errors
    ///
    /// Returns [`Error::TooLarge`] if the body is over the limit.
    ///
    /// Returns [`Error::Body`] if the download fails or times out. Call
    /// [`error.downcast::<reqwest::Error>()`](Error::downcast) to get reqwest's own error back, with
    /// its URL and its `is_timeout()`. That URL includes its query, so call `without_url` on the error
    /// before you show it to anyone who must not see the query.
    ///
    /// If the response came from [`decode_limited`](Self::decode_limited), this also returns
    /// [`Error::Corrupt`] for a body that cannot be decompressed.
    fn bytes_limited(
        self,
        limit: impl Into<Limit>,
    ) -> impl Future<Output = Result<Bytes, Error>> + Send;

    /// Reads the whole body as text, and fails if the body is larger than `limit`.
    ///
    /// This reads the body as [`bytes_limited`](Self::bytes_limited) does, and then decodes it exactly
    /// as reqwest's own [`text`](Response::text) would. That uses the charset in `Content-Type` only
    /// if reqwest's `charset` feature is on, and `default-features = false` turns that feature off.
    /// Without the feature, or without a charset, the text is read as UTF-8. Invalid bytes become U+FFFD.
    ///
    /// The limit applies to the bytes before they are decoded. **The string can be up to three times
    /// as large**, because one byte in another charset, or one invalid byte, can take three bytes in
    /// UTF-8. A body that needs such a conversion stays in memory while the string is built. A body
    /// that is already valid UTF-8, with no byte order mark, becomes the string without a conversion.
    ///
    /// # Errors
    ///
    /// Returns the same errors as [`bytes_limited`](Self::bytes_limited).
    fn text_limited(
        self,
        limit: impl Into<Limit>,
    ) -> impl Future<Output = Result<String, Error>> + Send;

    /// Reads the whole body into memory, and returns a response that holds it.
    ///
    /// Use this before reqwest's `json`, or when you need the headers or trailers afterwards. The
    /// limit, the memory bound and the effect of dropping the future are those of
    /// [`bytes_limited`](Self::bytes_limited).
    ///
    /// # Errors
    ///
    /// Returns the same errors as [`bytes_limited`](Self::bytes_limited).
    fn buffer(
        self,
        limit: impl Into<Limit>,
    ) -> impl Future<Output = Result<Response, Error>> + Send;

    /// Returns a response whose body still streams, but fails once it goes over `limit`.
    ///
    /// That failure comes from `chunk` or `bytes_stream` as a `reqwest::Error`. Pass it to
    /// [`BodyTooLarge::find`] to tell it from other errors.
    ///
    /// To read the whole body, use [`bytes_limited`](Self::bytes_limited) or [`buffer`](Self::buffer)
    /// instead. reqwest's own `bytes`, `text` and `json` keep every chunk separately, so a body that
    /// is sent in tiny chunks makes them use many times the limit in memory.
    ///
    /// # Errors
    ///
    /// Returns [`BodyTooLarge`] if the `Content-Length` is over the limit. It does not wait for the body.
    ///
    /// # Panics
    ///
    /// This can panic only in a program built with `panic = "abort"`, and only for a response that is
    /// over the limit, has a timeout, and has outlived its tokio runtime. If that response uses HTTP/2,
    /// or middleware has replaced its body, it is polled once to check that it has a body, and tokio's
    /// timer panics. With the default `panic = "unwind"`, that panic is printed but caught, and the result
    /// is [`BodyTooLarge`].
    fn limit(self, limit: impl Into<Limit>) -> Result<Response, BodyTooLarge>;

    /// Returns a response whose body is decompressed as its `Content-Encoding` says. The body still streams.
    ///
    /// `wire_limit` limits the bytes that the server sends. `decoding` says which codings to accept, and
    /// limits the bytes after decompression. A body that is not compressed passes under both limits.
    /// This method needs the `gzip`, `brotli` or `zstd` feature.
    ///
    /// ```
    #[doc = example_imports!()]
    /// use body_limit::decode::{Coding, Decoding};
    ///
    /// # #[cfg(feature = "gzip")]
    /// async fn read_page(response: reqwest::Response) -> Result<String, Error> {
    ///     let limit = Limit::mib(8);
    ///     let decoding = Decoding::new([Coding::Gzip], limit);
    ///     response.decode_limited(limit, decoding)?.text_limited(limit).await
    /// }
    /// ```
    ///
    /// Turn reqwest's own decompression off, and send `decoding.accept_encoding()` as the request's
    /// `Accept-Encoding`, as [this recipe](crate::manual::clients#downloading-a-compressed-response) does.
    /// If reqwest has already decompressed the body, both limits apply to reqwest's output.
    ///
    /// If the body is compressed, this removes the headers that describe the compressed bytes:
    /// `Content-Encoding`, `Content-Length`, the digest headers, and a `Content-Range` that covers all of them.
    ///
    /// A 204, a 304 and the response to a HEAD request have no body, so they are not rejected for
    /// their `Content-Length` or their coding.
    /// (There is one exception. If middleware has wrapped the body of a chunked response to HEAD in a
    /// stream, nothing shows that it has no body, so its coding is checked.)
    ///
    /// # Errors
    ///
    /// Returns [`Error::TooLarge`] if the `Content-Length` is over a limit. Returns
    /// [`Error::UnsupportedEncoding`] if `Content-Encoding` names a coding that `decoding` does not
    /// accept, or names more than one. A 206 that holds only some of the compressed bytes gives that
    /// error too. If they are the first ones, it comes when you have read what they decompress to. So send
    /// `Accept-Encoding: identity` with a `Range`, and do not decompress a part that is compressed anyway.
    ///
    /// Other failures come when you read the body. [`bytes_limited`](Self::bytes_limited),
    /// [`text_limited`](Self::text_limited) and [`buffer`](Self::buffer) return them as [`Error::TooLarge`]
    /// or [`Error::Corrupt`], and [`BodyTooLarge::cap`] says which limit was exceeded. reqwest's own
    /// methods return a `reqwest::Error`, in which [`Error::find`] finds them.
    ///
    /// # Panics
    ///
    /// Under `panic = "abort"`, it can panic instead of returning an error, in the same rare case as
    /// [`limit`](Self::limit).
    #[cfg(feature = "__decode")]
    #[cfg_attr(
        docsrs,
        doc(cfg(any(feature = "gzip", feature = "brotli", feature = "zstd")))
    )]
    fn decode_limited(
        self,
        wire_limit: impl Into<Limit>,
        decoding: Decoding,
    ) -> Result<Response, Error>;

    /// Reads the first `limit` bytes of the body and drops the remainder, as [`read_prefix`] does.
    ///
    /// If the body may be compressed, use [this recipe](crate::manual::clients#if-the-response-may-be-compressed).
    ///
    /// A longer body is not an error. Dropping the future drops the response and everything that was read.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Body`], which holds reqwest's error, if the download fails before the prefix
    /// has been read.
    fn prefix(self, limit: impl Into<Limit>) -> impl Future<Output = Result<Prefix, Error>> + Send;

    /// Limits the size of each line, event or message in the body, and leaves the body streaming.
    ///
    /// [`Records`](crate::records::Records) says which of those units the body is made of, and how
    /// large each may be. Reading one that is too large gives a `reqwest::Error`, in which
    /// [`Error::find`] finds the limit error. The body as a whole has no limit unless you call
    /// [`limit`](Self::limit) as well.
    ///
    /// Records cannot be seen in compressed bytes. If the body is still compressed, the first read
    /// fails with [`Error::UnsupportedEncoding`], so call [`decode_limited`](Self::decode_limited) first.
    #[cfg(feature = "records")]
    fn limit_records(self, records: crate::records::Records) -> Response;
}

impl ResponseExt for Response {
    fn bytes_limited(
        self,
        limit: impl Into<Limit>,
    ) -> impl Future<Output = Result<Bytes, Error>> + Send {
        let limit = limit.into();
        let name_url = naming_url(&self);
        async move {
            let body = take_limited(&mut self.into(), limit)?;
            body.bytes().await.map_err(name_url)
        }
    }

    fn text_limited(
        self,
        limit: impl Into<Limit>,
    ) -> impl Future<Output = Result<String, Error>> + Send {
        let content_type = self.headers().get(CONTENT_TYPE).cloned();
        let bytes = self.bytes_limited(limit.into());
        async move { into_text(bytes.await?, content_type.as_ref()).await }
    }

    fn buffer(
        self,
        limit: impl Into<Limit>,
    ) -> impl Future<Output = Result<Response, Error>> + Send {
        let limit = limit.into();
        let name_url = naming_url(&self);
        async move {
            let mut response = into_http(self);
            let whole = buffer(take_limited(&mut response, limit)?, limit);
            *response.body_mut() = whole.await.map_err(name_url)?;
            Ok(response.into())
        }
    }

    fn limit(self, limit: impl Into<Limit>) -> Result<Response, BodyTooLarge> {
        let mut response = into_http(self);
        *response.body_mut() = Body::wrap(take_limited(&mut response, limit.into())?);
        Ok(response.into())
    }

    #[cfg(feature = "__decode")]
    fn decode_limited(
        self,
        wire_limit: impl Into<Limit>,
        decoding: Decoding,
    ) -> Result<Response, Error> {
        let mut response = into_http(self);
        let decoded = take_decoded(&mut response, wire_limit.into(), decoding, Extent::Start)?;
        *response.body_mut() = Body::wrap(decoded);
        Ok(response.into())
    }

    fn prefix(self, limit: impl Into<Limit>) -> impl Future<Output = Result<Prefix, Error>> + Send {
        let name_url = naming_url(&self);
        let prefix = read_prefix(Body::from(self), limit.into());
        async move { prefix.await.map_err(name_url) }
    }

    #[cfg(feature = "records")]
    fn limit_records(self, records: crate::records::Records) -> Response {
        let is_encoded = crate::body::encoded::is_encoded(self.headers());
        let limited = into_http(self).map(|body| match is_encoded {
            true => super::bodies::refuse_data(body, crate::error::Undecoded::ResponseRecords),
            false => Body::wrap(records.body(body)),
        });
        limited.into()
    }
}

/// Returns a function that puts the response's URL into reqwest's own error, as `bytes` does in reqwest
/// 0.13. In 0.12 it adds no URL, so there our error can show a query that reqwest's would not.
fn naming_url(response: &Response) -> impl FnOnce(Error) -> Error + use<> {
    let url = response.url().clone();
    |error| match error.downcast::<client::Error>() {
        Ok(own) => Error::Body(own.with_url(url).into()),
        Err(other) => other,
    }
}

mod sealed {
    #[allow(unnameable_types, reason = "that is what seals it")]
    pub trait Sealed {}

    impl Sealed for super::Response {}
}
