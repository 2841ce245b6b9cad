//! The first bytes of a body, for a caller that wants no more.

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
    /// The bytes.
    pub fn bytes(&self) -> &Bytes {
        &self.bytes
    }

    /// Takes the bytes.
    pub fn into_bytes(self) -> Bytes {
        self.bytes
    }

    /// The bytes as UTF-8, with U+FFFD for what is not. A character that the cut has split is left out.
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

    /// Whether this is the whole body. A body of exactly the limit is.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }
}

/// Reads the first `limit` bytes of `body`, whatever size it declares, and drops the rest unread.
///
/// It is for a link preview, or an error's text in a log. To pass the body on afterwards, use
/// [`peek_prefix`]: given `&mut body`, this loses the end of the frame that it cuts. Where a longer body
/// is a fault, use [`LimitedBody`](crate::LimitedBody). It holds at most the limit plus two frames.
///
/// If the size hint is over the limit, it returns as soon as the prefix is full. Otherwise it waits for
/// the end of the body or the first byte past the limit, however long that takes.
///
/// Cancel safety: dropping the future loses all that was read, even from `&mut body`.
///
/// # Errors
///
/// The error of `body`, if it fails before then. A failure never gives a shorter prefix.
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

/// Reads the first `limit` bytes of `body`, whatever size it declares, and gives them along with a body
/// that still has every byte and trailer.
///
/// It is for logging or sniffing the start of a body that is then passed on. It waits as
/// [`read_prefix`] does, so keep it away from a stream that can fall silent, such as server-sent events.
/// The two results share one buffer, and hold at most the limit plus two frames.
///
/// Cancel safety: dropping the future drops the body and all that was read.
///
/// # Errors
///
/// The error of `body`, if it fails before the prefix is known. A later one comes from the replay.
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
