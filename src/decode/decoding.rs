//! What to decode, and how much of it.

use http::HeaderValue;

use super::coding::Codings;
use super::{Coding, ContentEncoding};
use crate::{Error, Limit, UnsupportedEncoding};

/// The codings to accept, and the caps on what they decode to.
///
/// Only the codings named here are decoded, whatever features other crates turn on. A body with no
/// coding is always accepted, under the same caps. The cap on wire bytes is given where this is used.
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
    /// Accepts `codings`, and at most `limit` decoded bytes.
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

    /// Also refuses a body once it has decoded to more than `ratio` times its size on the wire.
    /// Off by default.
    ///
    /// The first 64 KiB are exempt, since small honest bodies can compress very well. A body that
    /// does not declare its size must also keep to the ratio up to each 16 KiB of wire bytes, so that
    /// a bomb is stopped early. How a body is split into frames makes no difference.
    pub const fn max_ratio(mut self, ratio: u32) -> Self {
        self.max_ratio = Some(ratio);
        self
    }

    /// Accepts two kinds of untidiness that other clients accept in a download. Off by default.
    ///
    /// - Zero bytes and line ends after the compressed stream. They count against the wire cap.
    /// - A Content-Encoding label that is no coding, such as `none` or `UTF-8`. It is ignored.
    ///
    /// Other trailing data, damage, and a real coding that is not accepted are still errors.
    pub const fn lenient(mut self) -> Self {
        self.lenient = true;
        self
    }

    /// The accepted codings, as a value for `Accept-Encoding`.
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

    /// Refuses an encoding that is not accepted.
    pub(crate) fn check(&self, encoding: ContentEncoding) -> Result<(), Error> {
        let labels_pass = self.lenient || !encoding.has_stray_label;
        match encoding.codings {
            Codings::Identity if labels_pass => Ok(()),
            Codings::Known(coding) if labels_pass && self.accepts(coding) => Ok(()),
            _ => Err(self.refusal()),
        }
    }

    pub(super) fn refusal(&self) -> Error {
        Error::UnsupportedEncoding(UnsupportedEncoding::new(self.accept_encoding()))
    }

    fn accepts(&self, coding: Coding) -> bool {
        self.codings & bit(coding) != 0
    }
}

fn bit(coding: Coding) -> u8 {
    1 << coding as u8
}
