//! The settings for decompressing HTTP bodies.

use http::HeaderValue;

use super::coding::Codings;
use super::{Coding, ContentEncoding};
use crate::error::Undecoded;
use crate::{Error, Limit};

/// Says which compressed HTTP bodies to accept, and how large they may be after decompression.
///
/// Only the codings that you name here are decoded, whichever features other crates turn on. A body that
/// is not compressed is always accepted, under the same limit.
///
/// The limit on the compressed bytes is not part of this. It is an argument of
/// [`DecodedBody::from_request`](super::DecodedBody::from_request), or the server layer's own limit.
///
/// ```
/// # #[cfg(all(feature = "gzip", feature = "zstd"))] {
/// use body_limit::Limit;
/// use body_limit::decode::{Coding, Decoding};
///
/// let decoding = Decoding::new([Coding::Gzip, Coding::Zstd], Limit::mib(8)).max_ratio(100);
/// assert_eq!(decoding.accept_encoding(), "gzip, zstd, identity");
/// # }
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[must_use]
#[doc(alias("zip bomb", "RequestDecompressionLayer"))]
pub struct Decoding {
    /// A bit for each accepted coding.
    codings: u8,
    pub(crate) limit: Limit,
    pub(super) max_ratio: Option<u32>,
    pub(super) lenient: bool,
}

impl Decoding {
    /// Accepts bodies in any of `codings` that are at most `limit` bytes after decompression.
    pub fn new(codings: impl IntoIterator<Item = Coding>, limit: impl Into<Limit>) -> Self {
        Self {
            codings: codings
                .into_iter()
                .fold(0, |bits, coding| bits | bit(coding)),
            limit: limit.into(),
            max_ratio: None,
            lenient: false,
        }
    }

    /// Also rejects a body once its output is more than `ratio` times its compressed size. This is off
    /// by default.
    ///
    /// The first 64 KiB of output are exempt, because small bodies can compress very well. If the body
    /// has no `Content-Length`, the ratio is also checked for the input so far, in steps of 16 KiB, so
    /// that a zip bomb is stopped early. How the body is split into frames makes no difference.
    pub const fn max_ratio(mut self, ratio: u32) -> Self {
        self.max_ratio = Some(ratio);
        self
    }

    /// Accepts two mistakes that some servers make and other clients tolerate. This is off by default.
    ///
    /// - Zero bytes and line ends may follow the compressed data. They count towards the limit on the
    ///   compressed bytes.
    /// - `Content-Encoding` may have a value that is not a coding, such as `none` or `UTF-8`. That value
    ///   is ignored.
    ///
    /// Any other trailing data, damaged data, and a real coding that is not accepted are still errors.
    pub const fn lenient(mut self) -> Self {
        self.lenient = true;
        self
    }

    /// Returns the accepted codings, as a value for the `Accept-Encoding` header.
    #[allow(clippy::missing_panics_doc, reason = "the names are constants")]
    pub fn accept_encoding(&self) -> HeaderValue {
        let accepted = Coding::NAMES
            .iter()
            .filter(|(coding, _)| self.accepts(*coding));
        let names: Vec<&str> = accepted
            .map(|(_, names)| names[0])
            .chain(["identity"])
            .collect();
        HeaderValue::try_from(names.join(", ")).expect("coding names are tokens")
    }

    /// Fails if `encoding` is not accepted.
    pub(crate) fn check(&self, encoding: ContentEncoding) -> Result<(), Error> {
        let labels_pass = self.lenient || !encoding.has_stray_label;
        match encoding.codings {
            Codings::Identity if labels_pass => Ok(()),
            Codings::Known(coding) if labels_pass && self.accepts(coding) => Ok(()),
            _ => Err(self.limit_error()),
        }
    }

    pub(super) fn limit_error(&self) -> Error {
        Undecoded::NotAccepted.error_accepting(self.accept_encoding())
    }

    /// The accepted codings.
    pub(super) fn codings(&self) -> impl Iterator<Item = Coding> {
        let all = Coding::NAMES.iter().map(|&(coding, _)| coding);
        all.filter(|&coding| self.accepts(coding))
    }

    fn accepts(&self, coding: Coding) -> bool {
        self.codings & bit(coding) != 0
    }
}

fn bit(coding: Coding) -> u8 {
    1 << coding as u8
}
