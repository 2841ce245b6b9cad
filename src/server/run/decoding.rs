//! Decoding, as a step of a layer's body.

use std::task::Context;

use http::HeaderMap;

use super::stage::{Frames, Stage};
use crate::Error;
use crate::body::PolledFrame;
use crate::decode::ContentEncoding;
use crate::decode::decoder::Decoder;
use crate::server::policy::Policy;

/// Decodes for the layer that made it, under the settings of the innermost.
pub(super) struct Decode {
    encoding: ContentEncoding,
    declared: u64,
    /// The level of the cap on its output.
    level: usize,
    decoder: Decoder,
}

impl Decode {
    /// The step, if the layer at `policy` is the one that decodes, and a twin with which to check
    /// the coding of a body that is never read.
    #[inline]
    pub(super) fn with_twin(
        policy: &Policy,
        headers: &mut HeaderMap,
        declared: u64,
    ) -> Option<[Box<dyn Stage>; 2]> {
        let level: usize = policy.limits.innermost();
        let decoding = policy.options.decoding.filter(|_| level > policy.level)?;
        let encoding: ContentEncoding = ContentEncoding::take(headers);
        Some([(); 2].map(|()| {
            Box::new(Self {
                encoding,
                declared,
                level,
                decoder: Decoder::new(encoding, decoding, declared),
            }) as _
        }))
    }
}

impl Stage for Decode {
    fn follow(&mut self, policy: &Policy) -> Result<(), Error> {
        let mut cap = policy.limits.meter(self.level);
        if self.encoding.is_identity() {
            cap.declare(self.declared)?;
        }
        let Some(decoding) = policy.options.decoding else {
            return Ok(());
        };
        decoding.check(self.encoding)?;
        Ok(self.decoder.set_caps(decoding, cap.limit())?)
    }

    fn refusal_at_any_depth(&self) -> Option<Error> {
        let refusal: Option<Error> = self.decoder.decoding.check(self.encoding).err();
        refusal.filter(|_| self.encoding.is_undecodable())
    }

    fn poll_frame(&mut self, cx: &mut Context<'_>, source: Frames<'_>) -> PolledFrame {
        self.decoder.poll_frame(cx, source)
    }

    fn is_transparent(&self) -> bool {
        self.decoder.is_transparent()
    }
}
