//! Limits on an [`http_body::Body`].

mod buffered;
pub(crate) mod collect;
pub(crate) mod declared;
#[cfg(any(feature = "__decode", feature = "records"))]
pub(crate) mod encoded;
mod limited;
mod prefix;
pub(crate) mod replay;
mod start;
mod store;

use bytes::{Buf, Bytes};
use http_body::Frame;

pub use buffered::BufferedBody;
pub use declared::check_content_length;
pub use limited::LimitedBody;
pub use prefix::{Prefix, peek_prefix, read_prefix};
pub use replay::{ReplayBody, buffer_or_pass};

/// What one of this crate's bodies yields next: a frame, an error, or `None` at its end.
#[allow(dead_code, reason = "only some features need it")]
pub(crate) type Next = Option<Result<Frame<Bytes>, crate::Error>>;
#[allow(dead_code, reason = "only some features need it")]
pub(crate) type PolledFrame = std::task::Poll<Next>;

/// Returns the length of the data, if the poll gave a data frame.
#[cfg(any(feature = "tower", feature = "hyper"))]
pub(crate) fn data_len(polled: &PolledFrame) -> Option<usize> {
    match polled {
        std::task::Poll::Ready(Some(Ok(frame))) => frame.data_ref().map(|data| data.len()),
        _ => None,
    }
}

/// Converts the data of a frame to `Bytes`. Nothing is copied if the data is `Bytes` already.
pub(crate) fn into_bytes(frame: Frame<impl Buf>) -> Frame<Bytes> {
    frame.map_data(|mut data| data.copy_to_bytes(data.remaining()))
}
