//! Finds the boundary of a form in its `Content-Type`.
//!
//! This does not use a media type parser. Such a parser would pick one of two boundaries, or give
//! up on a header that another parser accepts. In either case the application could find parts that
//! we had not seen. So this code looks for everything that could be a boundary.

use std::fmt;

use http::HeaderMap;
use http::header::CONTENT_TYPE;

use crate::BadMultipart;
use crate::body::declared::has_media_type;

/// RFC 2046 allows a boundary of up to 70 bytes, but some senders use longer ones.
const MAX_BOUNDARY: usize = 128;
const LEAD: &[u8] = b"\r\n--";
pub(super) const MAX_DELIMITER: usize = LEAD.len() + MAX_BOUNDARY;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::records) struct Boundary {
    delimiter: [u8; MAX_DELIMITER],
    len: usize,
}

impl Boundary {
    /// Finds the boundary in `headers`. Returns `None` if the body is not a form, or if it has no
    /// boundary and the limits are not strict.
    pub(in crate::records) fn of(
        headers: &HeaderMap,
        is_strict: bool,
    ) -> Result<Option<Self>, BadMultipart> {
        let lines = || headers.get_all(CONTENT_TYPE).into_iter();
        let forms = || lines().filter(|line| has_media_type(line, "multipart/form-data"));
        let Some(form) = forms().next() else {
            return Ok(None);
        };
        if is_strict && lines().any(|line| line != form) {
            return Err(BadMultipart::SeveralContentTypes);
        }
        let mut boundaries = forms()
            .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
            .filter_map(|text| {
                let (name, rest) = text.trim_ascii().split_at_checked("boundary".len())?;
                let rest = rest.trim_ascii();
                let is_boundary = name.eq_ignore_ascii_case(b"boundary");
                (is_boundary && matches!(rest, [b'=' | b'*', ..])).then(|| Self::parse(rest))
            });
        match boundaries.next() {
            None if is_strict => Err(BadMultipart::NoBoundary),
            None => Ok(None),
            Some(first) if boundaries.any(|other| other != first) => {
                Err(BadMultipart::SeveralBoundaries)
            }
            Some(first) => first.map(Some).ok_or(BadMultipart::InvalidBoundary),
        }
    }

    /// Reads `=value` or `="value"`.
    fn parse(rest: &[u8]) -> Option<Self> {
        let (value, forbidden): (&[u8], &[u8]) = match rest.strip_prefix(b"=")?.trim_ascii() {
            [b'"', quoted @ .., b'"'] => (quoted, b"\"\\"),
            bare => (bare, b"\"\\, \t"),
        };
        let is_plain = value.is_ascii() && !value.iter().any(|byte| forbidden.contains(byte));
        if !is_plain || !(1..=MAX_BOUNDARY).contains(&value.len()) || value.ends_with(b" ") {
            return None;
        }
        let (mut delimiter, len) = ([0; MAX_DELIMITER], LEAD.len() + value.len());
        delimiter[..LEAD.len()].copy_from_slice(LEAD);
        delimiter[LEAD.len()..len].copy_from_slice(value);
        Some(Self { delimiter, len })
    }

    /// Returns the delimiter: a CRLF, two dashes and the boundary.
    pub(super) fn delimiter(&self) -> &[u8] {
        &self.delimiter[..self.len]
    }
}

impl fmt::Debug for Boundary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.delimiter()[LEAD.len()..].escape_ascii())
    }
}
