//! Record limits on a reader.

use super::format::Records;
use super::watcher::Watcher;
use crate::check::Checker;

pin_project_lite::pin_project! {
    /// A reader that fails at a record that is over its limit. [`Records::reader`] makes one.
    ///
    /// It is `Read`, `BufRead`, `AsyncRead` and `AsyncBufRead` whenever the wrapped reader is. An
    /// error for a size has the kind [`FileTooLarge`](std::io::ErrorKind::FileTooLarge).
    #[derive(Debug)]
    pub struct RecordsReader<R> {
        #[pin]
        inner: R,
        checker: Checker<Watcher>,
    }
}

impl Records {
    /// Limits the records of `reader`, which may be blocking or async. [`Records`] has an example.
    pub fn reader<R>(self, reader: R) -> RecordsReader<R> {
        RecordsReader {
            inner: reader,
            checker: self.checker(),
        }
    }
}

impl<R> RecordsReader<R> {
    crate::meter::accessors!(R, self.inner);
}

crate::io::checked::checked_reader!(RecordsReader);
