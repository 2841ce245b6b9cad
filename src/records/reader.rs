//! Record limits on a reader.

use super::format::Records;
use super::watcher::Watcher;
use crate::check::Checker;

pin_project_lite::pin_project! {
    /// A reader that fails when one of its records, such as a line or an event, is over its limit.
    /// [`Records::reader`] creates one.
    ///
    /// It implements each of `Read`, `BufRead`, `AsyncRead` and `AsyncBufRead` that the wrapped
    /// reader implements. The error for a record that is too large has the kind
    /// [`FileTooLarge`](std::io::ErrorKind::FileTooLarge).
    #[derive(Debug)]
    pub struct RecordsReader<R> {
        #[pin]
        inner: R,
        checker: Checker<Watcher>,
    }
}

impl Records {
    /// Wraps `reader`, so that each of its records is limited. The reader may be blocking or async.
    /// [`Records`] has an example.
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
