//! The byte counter behind every adapter.

use bytes::Buf;
use http_body::Frame;

use crate::{BodyTooLarge, Cap, Limit};

/// Counts bytes against a limit. Once exceeded, it stays exceeded.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Meter {
    limit: Limit,
    /// Zero once exceeded, so that a stream's fast path needs to look at nothing else.
    remaining: u64,
    /// What was remaining when the limit was exceeded.
    forfeited: u64,
    /// The declared size that it has refused, or zero.
    declared: u64,
    cap: Cap,
    exceeded: bool,
}

impl Default for Meter {
    fn default() -> Self {
        Self::new(Limit::UNLIMITED, Cap::Size)
    }
}

impl Meter {
    pub(crate) const fn new(limit: Limit, cap: Cap) -> Self {
        Self {
            limit,
            remaining: limit.as_u64(),
            forfeited: 0,
            declared: 0,
            cap,
            exceeded: false,
        }
    }

    pub(crate) const fn limit(&self) -> Limit {
        self.limit
    }

    pub(crate) const fn used(&self) -> u64 {
        self.limit.as_u64() - self.remaining - self.forfeited
    }

    pub(crate) const fn remaining(&self) -> u64 {
        self.remaining
    }

    pub(crate) const fn is_exceeded(&self) -> bool {
        self.exceeded
    }

    /// How many of `len` bytes fit.
    #[inline]
    pub(crate) fn fit(&self, len: usize) -> usize {
        self.remaining.min(len as u64) as usize
    }

    /// Repeats the error if the limit has been exceeded.
    #[inline]
    pub(crate) fn check(&self) -> Result<(), BodyTooLarge> {
        if self.exceeded {
            return Err(self.error());
        }
        Ok(())
    }

    /// Counts `len` bytes, all or none.
    #[inline]
    pub(crate) fn count(&mut self, len: usize) -> Result<(), BodyTooLarge> {
        match self.remaining.checked_sub(len as u64) {
            Some(remaining) => {
                self.remaining = remaining;
                Ok(())
            }
            None => Err(self.exceed()),
        }
    }

    /// Counts the data in `frame`. Trailers are free.
    #[inline]
    pub(crate) fn count_frame(&mut self, frame: &Frame<impl Buf>) -> Result<(), BodyTooLarge> {
        frame
            .data_ref()
            .map_or(Ok(()), |data| self.count(data.remaining()))
    }

    /// Refuses a whole body in advance if the size that it announces is over the limit.
    pub(crate) fn declare(&mut self, size: u64) -> Result<(), BodyTooLarge> {
        if size > self.limit.as_u64() {
            self.declared = size;
            return Err(self.exceed());
        }
        Ok(())
    }

    /// Carries the count over to the limit of `fresh`, which it may already be over.
    #[allow(dead_code, reason = "only some features need it")]
    pub(crate) fn continue_as(&mut self, fresh: Self) -> Result<(), BodyTooLarge> {
        self.check()?;
        let remaining = fresh.remaining.checked_sub(self.used());
        *self = fresh;
        self.remaining = remaining.unwrap_or(0);
        remaining.map(drop).ok_or_else(|| self.exceed())
    }

    /// Records that there is more input than fits.
    #[inline]
    pub(crate) fn exceed(&mut self) -> BodyTooLarge {
        self.forfeited += self.remaining;
        self.remaining = 0;
        self.exceeded = true;
        self.error()
    }

    #[inline]
    fn error(&self) -> BodyTooLarge {
        BodyTooLarge::new(self.limit, self.cap).with_declared(self.declared)
    }
}

/// Writes the accessors that all adapters share, given the paths to the wrapped value and the meter.
macro_rules! accessors {
    ($inner:ty, self.$($field:ident).+, self.$($meter:ident).+) => {
        /// The limit.
        pub fn limit(&self) -> $crate::Limit {
            self.$($meter).+.limit()
        }

        /// The bytes passed on so far.
        pub fn used(&self) -> u64 {
            self.$($meter).+.used()
        }

        /// The bytes that may still pass: zero once the limit has been exceeded.
        pub fn remaining(&self) -> u64 {
            self.$($meter).+.remaining()
        }

        $crate::meter::accessors!($inner, self.$($field).+);
    };
    ($inner:ty, self.$($field:ident).+) => {
        /// The wrapped value.
        pub fn get_ref(&self) -> &$inner {
            &self.$($field).+
        }

        /// The wrapped value. Bytes moved through it directly are not counted.
        pub fn get_mut(&mut self) -> &mut $inner {
            &mut self.$($field).+
        }

        /// The wrapped value, pinned. Bytes moved through it directly are not counted.
        pub fn get_pin_mut(self: std::pin::Pin<&mut Self>) -> std::pin::Pin<&mut $inner> {
            self$(.project().$field)+
        }

        /// Gives back the wrapped value. Bytes already taken from it are not put back.
        pub fn into_inner(self) -> $inner {
            self.$($field).+
        }
    };
}

pub(crate) use accessors;
