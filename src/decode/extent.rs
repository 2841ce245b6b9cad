//! Works out how much of a compressed body a 206 holds. A range of bytes counts the compressed bytes
//! (RFC 9110, 14.1.2), and a decoder can begin only at the first of them.

use http::HeaderMap;
use http::header::{CONTENT_RANGE, CONTENT_TYPE};

use crate::body::Next;
use crate::body::declared::{decimal, has_media_type};
use crate::error::Undecoded;
use crate::{Corrupt, Error};

/// The variants are in order, from the least that can be decompressed to the most.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Extent {
    /// A part that does not begin at the first byte, or several parts.
    Middle,
    Start,
    /// The start of a body whose size is unknown.
    MaybeWhole,
    Whole,
}

impl Extent {
    /// Returns `None` if the 206 is not a range of bytes. Some APIs use that status for a page of items,
    /// which they compress as a whole.
    pub(super) fn of(headers: &HeaderMap) -> Option<Self> {
        let Some(value) = headers.get(CONTENT_RANGE) else {
            let has_parts = has_media_type(headers.get(CONTENT_TYPE)?, "multipart/byteranges");
            return has_parts.then_some(Self::Middle);
        };
        let (unit, range) = value.to_str().ok()?.split_once([' ', '='])?;
        let is_bytes = unit.eq_ignore_ascii_case("bytes");
        is_bytes.then(|| Self::from_first_byte(range).unwrap_or(Self::Middle))
    }

    /// Reads a range such as `0-99/100` or `0-99/*`.
    fn from_first_byte(range: &str) -> Option<Self> {
        let (first, range) = range.split_once('-')?;
        let (last, size) = range.split_once('/')?;
        let number = |text: &str| decimal(text.trim().as_bytes());
        let len = number(last)?.checked_add(1)?;
        (number(first)? == 0).then(|| match number(size) {
            Some(size) if size > len => Self::Start,
            Some(_) => Self::Whole,
            None => Self::MaybeWhole,
        })
    }

    /// Names the real cause if the decoder has reached the end of a part. That is neither damage, nor,
    /// where it falls between two gzip members, the end of the body.
    pub(super) fn explain_end(self, next: Next) -> Next {
        let has_run_out = match &next {
            Some(Err(Error::Corrupt(Corrupt::CutOff))) => true,
            Some(Err(_)) => false,
            // Trailers end a body too, and hyper does not read past them.
            Some(Ok(frame)) => self == Self::Start && frame.is_trailers(),
            None => self == Self::Start,
        };
        match has_run_out {
            true => Some(Err(Undecoded::PartialResponse.error())),
            false => next,
        }
    }
}
