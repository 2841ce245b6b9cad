//! How nested layers agree on decoding a request.

use http::HeaderMap;

use super::limits::Limits;
use crate::Error;
use crate::decode::decoder::Decoder;
use crate::decode::{ContentEncoding, Decoding};

/// The outermost layer that asks for decoding does the work, under the settings of the innermost.
#[derive(Clone, Copy, Debug)]
pub(super) struct DecodePlan {
    pub(super) decoding: Decoding,
    encoding: ContentEncoding,
    /// The level of the layer that decodes. The next level is the cap on its output.
    level: usize,
}

impl DecodePlan {
    /// Has the innermost layer so far decode the request.
    pub(super) fn new(
        decoding: Decoding,
        overridable: bool,
        headers: &mut HeaderMap,
        limits: &mut Limits,
    ) -> Self {
        let level: usize = limits.innermost();
        limits.decode(decoding.limit, overridable);
        Self {
            decoding,
            encoding: ContentEncoding::take(headers),
            level,
        }
    }

    /// The decoder for the body at `level`, if that is the one that decodes.
    pub(super) fn decoder(&self, level: usize) -> Option<Box<Decoder>> {
        (level == self.level).then(|| Box::new(Decoder::new(self.encoding, self.decoding)))
    }

    /// Refuses what can be refused before the body at `level` is read.
    pub(super) fn check(&self, level: usize, declared: u64, limits: &Limits) -> Result<(), Error> {
        self.decoding.check(self.encoding)?;
        if level == self.level && self.encoding == ContentEncoding::Identity {
            limits.check(level + 1, declared)?;
        }
        Ok(())
    }
}
