//! One record and its limit.

use crate::check::Stop;
use crate::{BodyTooLarge, Cap, Limit};

/// The limit on one record, which begins at the offset `start` in its stream.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub(super) start: u64,
    /// Which record this is, counted from 1. It is zero for the text around the parts of a form.
    pub(super) number: u64,
    limit: Limit,
    cap: Cap,
}

impl Span {
    pub(super) const fn new(start: u64, limit: Limit, cap: Cap) -> Self {
        Self {
            start,
            number: 0,
            limit,
            cap,
        }
    }

    pub(super) const fn numbered(self, number: u64) -> Self {
        Self { number, ..self }
    }

    #[inline]
    pub(super) fn furthest_end(&self) -> u64 {
        self.start.saturating_add(self.limit.as_u64())
    }

    /// Checks that the record is within its limit, given that it extends at least to the offset
    /// `end`.
    #[inline]
    pub(super) fn reach(&self, end: u64) -> Result<(), Stop> {
        let at: u64 = self.furthest_end();
        if end > at {
            let error = BodyTooLarge::new(self.limit, self.cap).in_record(self.number);
            return Err(Stop {
                at,
                error: error.into(),
            });
        }
        Ok(())
    }
}
