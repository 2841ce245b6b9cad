//! Lets the bytes of a stream through for as long as they pass a check.
//!
//! Two kinds of limit are built on this: a `Quota`, which is a total that several streams share,
//! and `Records`, which limits each line, event or other record within one stream.

use crate::Error;

/// A check that sees each byte of a stream once, in order.
pub(crate) trait Check {
    /// Checks the next `bytes` of the stream, which begin at `offset`. They are never empty.
    fn scan(&mut self, offset: u64, bytes: &[u8]) -> Result<(), Stop>;

    /// Checks that the stream may end here, after `len` bytes.
    fn end(&self, _len: u64) -> Result<(), Error> {
        Ok(())
    }
}

/// A failed check. The bytes before the offset `at` may still be delivered, and `error` is returned
/// in place of everything from `at` onwards.
#[derive(Debug)]
pub(crate) struct Stop {
    pub(crate) at: u64,
    pub(crate) error: Error,
}

/// Applies a [`Check`] to a stream. If the check gives a [`Stop`], the checker delivers the bytes
/// before it, and then returns its error from every later read.
#[derive(Debug)]
pub(crate) struct Checker<C> {
    pub(crate) check: C,
    /// The offset up to which the caller has consumed the stream.
    consumed: u64,
    /// The offset up to which the stream has passed the check. It is ahead of `consumed` when a
    /// `BufRead` has shown bytes that the caller has not consumed yet.
    cleared: u64,
    error: Option<Error>,
}

impl<C: Check> Checker<C> {
    pub(crate) fn new(check: C) -> Self {
        Self {
            check,
            consumed: 0,
            cleared: 0,
            error: None,
        }
    }

    /// Returns the error if the check has failed and every byte before the failure has been
    /// consumed.
    #[inline]
    pub(crate) fn status(&self) -> Result<(), Error> {
        match &self.error {
            Some(error) if self.consumed == self.cleared => Err(error.repeated()),
            _ => Ok(()),
        }
    }

    /// Checks `next`, which begins at the first unconsumed byte, and returns how many of its bytes
    /// may be delivered. An empty `next` means that the stream has ended.
    #[inline]
    pub(crate) fn peek(&mut self, next: &[u8]) -> Result<usize, Error> {
        let known = (self.cleared - self.consumed) as usize;
        if self.error.is_none() && next.len() > known {
            match self.check.scan(self.cleared, &next[known..]) {
                Ok(()) => self.cleared = self.consumed + next.len() as u64,
                Err(Stop { at, error }) => {
                    (self.cleared, self.error) = (self.cleared.max(at), Some(error));
                }
            }
        } else if self.error.is_none() && next.is_empty() {
            self.error = self.check.end(self.cleared).err();
        }
        self.status()?;
        Ok(next.len().min((self.cleared - self.consumed) as usize))
    }

    /// Consumes `len` bytes, or fewer if [`peek`](Self::peek) has not allowed that many. Returns
    /// the number consumed.
    #[inline]
    pub(crate) fn consume(&mut self, len: usize) -> usize {
        let len = (len as u64).min(self.cleared - self.consumed);
        self.consumed += len;
        len as usize
    }

    /// Checks `next`, consumes the bytes that may be delivered, and returns how many those are.
    #[inline]
    pub(crate) fn take(&mut self, next: &[u8]) -> Result<usize, Error> {
        self.peek(next).map(|len| self.consume(len))
    }

    /// Returns whether the stream could end here without an error.
    #[cfg(feature = "records")]
    pub(crate) fn may_end(&self) -> bool {
        self.error.is_none() && self.check.end(self.cleared).is_ok()
    }
}
