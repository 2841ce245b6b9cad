//! Lets bytes through for as long as a check of them passes: what quotas and record limits share.

use crate::Error;

/// Looks at each byte of a stream once, in order.
pub(crate) trait Check {
    /// Takes in `bytes`, which are not empty and begin at `offset` in the stream.
    fn scan(&mut self, offset: u64, bytes: &[u8]) -> Result<(), Stop>;

    /// Whether the stream may end after `len` bytes.
    fn end(&self, _len: u64) -> Result<(), Error> {
        Ok(())
    }
}

/// Nothing from the offset `at` on may pass.
#[derive(Debug)]
pub(crate) struct Stop {
    pub(crate) at: u64,
    pub(crate) error: Error,
}

/// Delivers what comes before a [`Stop`], and then repeats its error.
#[derive(Debug)]
pub(crate) struct Checker<C> {
    pub(crate) check: C,
    /// The offsets up to which bytes have been consumed, and have passed the check.
    consumed: u64,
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

    /// Fails if the error is all that is left to deliver.
    #[inline]
    pub(crate) fn status(&self) -> Result<(), Error> {
        match &self.error {
            Some(error) if self.consumed == self.cleared => Err(error.repeated()),
            _ => Ok(()),
        }
    }

    /// How many of the `next` unconsumed bytes may be delivered. No bytes are the end of the stream.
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

    /// Consumes `len` bytes, or as many as [`peek`](Self::peek) has allowed.
    #[inline]
    pub(crate) fn consume(&mut self, len: usize) -> usize {
        let len = (len as u64).min(self.cleared - self.consumed);
        self.consumed += len;
        len as usize
    }

    #[inline]
    pub(crate) fn take(&mut self, next: &[u8]) -> Result<usize, Error> {
        self.peek(next).map(|len| self.consume(len))
    }

    /// Whether an end of the stream here would be a clean one.
    #[cfg(feature = "records")]
    pub(crate) fn may_end(&self) -> bool {
        self.error.is_none() && self.check.end(self.cleared).is_ok()
    }
}
