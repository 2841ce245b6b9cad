//! Converts an [`Error`] to an `io::Error`.

use std::io;

use super::{Error, causes};

/// A limit error gets the kind `FileTooLarge` for a size or a count, `TimedOut` for a slow body,
/// `InvalidData` for a bad encoding or form, `OutOfMemory` for [`Error::OutOfMemory`], and `Other` for
/// [`Error::OverBudget`].
///
/// An [`Error::Body`] gets the kind of the first `io::Error` among its causes, with one exception.
/// Many callers treat `UnexpectedEof` as a normal end, so that kind is kept only if the wrapped body's
/// error is itself that `io::Error`. If it is inside another library's error, as it is when hyper
/// reports a truncated body, the kind is `Other`.
///
/// reqwest's timeout has no `io::Error` inside it, so its kind is `Other` too. To recognise it, call
/// [`Error::downcast`] and then reqwest's `is_timeout`.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        let kind = match error {
            Error::TooLarge(error) => return error.into(),
            Error::TooSlow(_) => io::ErrorKind::TimedOut,
            Error::OutOfMemory => io::ErrorKind::OutOfMemory,
            Error::TooManyParts(_) | Error::TooManyValues(_) => io::ErrorKind::FileTooLarge,
            Error::UnsupportedEncoding(_) | Error::Corrupt(_) | Error::BadMultipart(_) => {
                io::ErrorKind::InvalidData
            }
            Error::OverBudget(_) | Error::Body(_) => {
                io_kind(&error).unwrap_or(io::ErrorKind::Other)
            }
        };
        Self::new(kind, error)
    }
}

/// The I/O kind of the wrapped body's error, if it has one that is safe to pass on.
pub(super) fn io_kind(error: &Error) -> Option<io::ErrorKind> {
    let Error::Body(source) = error else {
        return None;
    };
    let kind = causes(&**source).find_map(|cause| cause.downcast_ref().map(io::Error::kind))?;
    (kind != io::ErrorKind::UnexpectedEof || source.is::<io::Error>()).then_some(kind)
}
