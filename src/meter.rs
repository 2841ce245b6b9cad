//! The byte counter that the limited bodies, streams, readers and writers share.

use bytes::Buf;
use http_body::Frame;

use crate::{BodyTooLarge, Cap, Limit};

/// Counts bytes against a limit. Once the limit has been exceeded, it stays exceeded.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Meter {
    limit: Limit,
    /// The bytes that may still pass. This is zero once the limit has been exceeded, so the fast
    /// path of a reader or writer has to check only this field.
    remaining: u64,
    /// The value that `remaining` had when the limit was exceeded. It keeps `used` correct.
    forfeited: u64,
    /// The size that [`declare`](Self::declare) rejected, or zero if it has rejected none.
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

    /// Returns how many of `len` bytes fit within the limit.
    #[inline]
    pub(crate) fn fit(&self, len: usize) -> usize {
        self.remaining.min(len as u64) as usize
    }

    /// Returns the error again if the limit has been exceeded.
    #[inline]
    pub(crate) fn check(&self) -> Result<(), BodyTooLarge> {
        if self.exceeded {
            return Err(self.error());
        }
        Ok(())
    }

    /// Counts `len` bytes. If they do not all fit, none is counted and the limit is exceeded.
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

    /// Counts the data in `frame`. Trailers are not counted.
    #[inline]
    pub(crate) fn count_frame(&mut self, frame: &Frame<impl Buf>) -> Result<(), BodyTooLarge> {
        frame
            .data_ref()
            .map_or(Ok(()), |data| self.count(data.remaining()))
    }

    /// Rejects a body before it is read, if the `size` that it declares is over the limit.
    pub(crate) fn declare(&mut self, size: u64) -> Result<(), BodyTooLarge> {
        if size > self.limit.as_u64() {
            self.declared = size;
            return Err(self.exceed());
        }
        Ok(())
    }

    /// Switches to the limit and the `Cap` of `fresh`, and keeps the count so far. This fails if
    /// the count is already over the new limit, or if the old limit was exceeded.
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

/// Defines the accessor methods that all the adapters share. The arguments are the type of the
/// wrapped value, the path to that value and, if the adapter has a count, the path to its meter.
macro_rules! accessors {
    ($inner:ty, self.$($field:ident).+, self.$($meter:ident).+) => {
        /// Returns the limit.
        pub fn limit(&self) -> $crate::Limit {
            self.$($meter).+.limit()
        }

        /// Returns the number of bytes that have passed through so far.
        pub fn used(&self) -> u64 {
            self.$($meter).+.used()
        }

        /// Returns the number of bytes that may still pass. It is zero once the limit has been
        /// exceeded.
        pub fn remaining(&self) -> u64 {
            self.$($meter).+.remaining()
        }

        $crate::meter::accessors!($inner, self.$($field).+);
    };
    ($inner:ty, self.$($field:ident).+) => {
        /// Returns a reference to the wrapped value.
        pub fn get_ref(&self) -> &$inner {
            &self.$($field).+
        }

        /// Returns a mutable reference to the wrapped value. Bytes that pass directly through
        /// that reference are not counted.
        pub fn get_mut(&mut self) -> &mut $inner {
            &mut self.$($field).+
        }

        /// Returns a pinned mutable reference to the wrapped value. Bytes that pass
        /// directly through that reference are not counted.
        pub fn get_pin_mut(self: std::pin::Pin<&mut Self>) -> std::pin::Pin<&mut $inner> {
            self$(.project().$field)+
        }

        /// Returns the wrapped value. Bytes that were already taken from it are not put back.
        pub fn into_inner(self) -> $inner {
            self.$($field).+
        }
    };
}

pub(crate) use accessors;
