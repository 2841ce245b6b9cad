//! Works out how much of a compressed body a 206 holds. Its range counts the compressed bytes
//! (RFC 9110, 14.1.2), and a decoder can begin only at the first of them.

use http::HeaderMap;
use http::header::CONTENT_RANGE;

use crate::body::declared::decimal;

/// The variants are in order, from the least that can be decompressed to the most.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) enum Extent {
    /// A part that is not known to begin at the first byte, or several parts.
    Other,
    Start,
    Whole,
}

impl Extent {
    pub(super) fn of(headers: &HeaderMap) -> Self {
        let range = headers.get(CONTENT_RANGE);
        let extent = range.and_then(|range| Self::of_range(range.to_str().ok()?));
        extent.unwrap_or(Self::Other)
    }

    /// Reads a value such as `bytes 0-99/100`. The size may be `*`, which means that it is unknown.
    fn of_range(value: &str) -> Option<Self> {
        let (unit, range) = value.split_once([' ', '='])?;
        let (first, range) = range.split_once('-')?;
        let (last, size) = range.split_once('/')?;
        let number = |text: &str| decimal(text.trim().as_bytes());
        if !unit.eq_ignore_ascii_case("bytes") || number(first)? != 0 {
            return None;
        }
        let is_whole = number(size) == Some(number(last)?.checked_add(1)?);
        Some(if is_whole { Self::Whole } else { Self::Start })
    }
}
