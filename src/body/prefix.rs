//! Reads the first bytes of a body, for a caller that needs only those.

use std::borrow::Cow;
use std::pin::pin;

use bytes::Bytes;
use http_body::Body;

use super::replay::ReplayBody;
use super::start::read_start;
use crate::{BoxError, Error, Limit};

/// The start of a body, which [`read_prefix`] and [`peek_prefix`] return.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Prefix {
    bytes: Bytes,
    is_complete: bool,
}

impl Prefix {
    /// Returns the bytes that were read.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// Consumes the prefix and returns its bytes.
    pub fn into_bytes(self) -> Bytes {
        self.bytes
    }

    /// Returns the bytes as UTF-8 text, with U+FFFD in place of anything that is not valid UTF-8.
    ///
    /// If the limit fell in the middle of a character, that character is left out.
    pub fn text(&self) -> Cow<'_, str> {
        let len = self.bytes.len();
        let is_split = |&start: &usize| {
            std::str::from_utf8(&self.bytes[start..])
                .is_err_and(|error| error.valid_up_to() == 0 && error.error_len().is_none())
        };
        let split = (len.saturating_sub(3)..len).find(is_split);
        let end = split.filter(|_| !self.is_complete).unwrap_or(len);
        String::from_utf8_lossy(&self.bytes[..end])
    }

    /// Returns whether the prefix is the whole body. This is also true for a body whose size is
    /// exactly the limit.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }
}

/// Reads the first `limit` bytes of `body`, and drops the remainder without reading it.
///
/// Use this for a link preview, or to log the text of an error response. A body that is over the
/// limit is not an error here, whatever size it declares. If it should be an error, use
/// [`LimitedBody`](crate::LimitedBody). This function holds at most the limit plus two frames in
/// memory.
///
/// To pass the body on afterwards, use [`peek_prefix`]. Calling this function with `&mut body` does
/// not work for that: if the limit falls inside a frame, the remainder of that frame is lost.
///
/// If the body's size hint is over the limit, this function returns as soon as it has `limit`
/// bytes. Otherwise it has to find out whether there is more. It waits for the end of the body or
/// for the first byte past the limit, however long that takes.
///
/// # Cancel safety
///
/// Dropping the future loses everything that has been read, even if you passed `&mut body`.
///
/// # Errors
///
/// Returns the error of `body` if it fails while this function is reading it. A failure is never
/// returned as a shorter prefix.
///
/// # Examples
///
/// ```
/// # #[tokio::main] async fn main() -> Result<(), body_limit::Error> {
/// let prefix = body_limit::read_prefix(String::from("déjà vu"), 5).await?;
///
/// assert_eq!(prefix.bytes().len(), 5);
/// assert_eq!(prefix.text(), "déj");
/// assert!(!prefix.is_complete());
/// # Ok(()) }
/// ```
pub async fn read_prefix<B>(body: B, limit: impl Into<Limit>) -> Result<Prefix, Error>
where
    B: Body,
    B::Error: Into<BoxError>,
{
    let start = read_start(pin!(body), limit.into()).await?;
    Ok(Prefix {
        bytes: start.buffered.into_data(),
        is_complete: start.is_complete,
    })
}

/// Reads the first `limit` bytes of `body`, and returns them together with a body that still yields
/// every byte and trailer.
///
/// Use this to log or inspect the start of a body that you then pass on. A body that is over the
/// limit is not an error here, whatever size it declares. The prefix and the returned body share
/// one buffer, and together hold at most the limit plus two frames in memory.
///
/// Like [`read_prefix`], this function waits for the bytes however long they take. Do not use it on
/// a stream that can go silent, such as server-sent events.
///
/// # Cancel safety
///
/// Dropping the future drops the body and everything that has been read from it.
///
/// # Errors
///
/// Returns the error of `body` if it fails while this function is reading it. If it fails later,
/// you get the error when you read the returned [`ReplayBody`].
///
/// # Examples
///
/// ```
/// use http_body_util::BodyExt;
///
/// # #[tokio::main] async fn main() -> Result<(), body_limit::Error> {
/// let (start, body) = body_limit::peek_prefix(String::from("%PDF-1.7"), 4).await?;
///
/// assert_eq!(start.bytes(), "%PDF");
/// assert_eq!(body.collect().await?.to_bytes(), "%PDF-1.7");
/// # Ok(()) }
/// ```
pub async fn peek_prefix<B>(
    body: B,
    limit: impl Into<Limit>,
) -> Result<(Prefix, ReplayBody<B>), Error>
where
    B: Body,
    B::Error: Into<BoxError>,
{
    let mut body = Box::pin(body);
    let start = read_start(body.as_mut(), limit.into()).await?;
    let prefix = Prefix {
        bytes: start.buffered.data.clone(),
        is_complete: start.is_complete,
    };
    Ok((prefix, ReplayBody::new(start, body)))
}
