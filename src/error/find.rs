//! Searches the causes of any error for one of this crate's.

use std::error::Error as StdError;
use std::{io, iter};

use super::{BodyTooLarge, Count, Error};

impl Error {
    /// Looks in `error` and its causes for an error from this crate. It can return any variant except
    /// [`Error::Body`].
    ///
    /// It looks inside the same wrappers as [`BodyTooLarge::find`]. Two of them, serde_json's error and
    /// `#[error(transparent)]`, hide the error that they hold. Inside those, it can find only
    /// [`Error::TooLarge`], [`Error::TooManyParts`] and [`Error::TooManyValues`].
    ///
    /// ```
    /// use body_limit::{Error, io::LimitedReader};
    ///
    /// let parse = |json: &str| serde_json::from_reader::<_, Vec<u8>>(LimitedReader::new(json.as_bytes(), 4));
    ///
    /// assert_eq!(Error::find(&parse("[1, 2]").unwrap_err()).unwrap().status(), 413);
    /// assert!(Error::find(&parse("[x]").unwrap_err()).is_none());
    /// ```
    pub fn find(error: &(dyn StdError + 'static)) -> Option<Self> {
        let limit_error = causes(error).find_map(|cause| {
            let whole = cause.downcast_ref().and_then(Self::limit_error);
            whole
                .or_else(|| Self::from_variant_type(cause))
                .or_else(|| cause.downcast_ref().copied().map(Count::limit_error))
        });
        limit_error.or_else(|| BodyTooLarge::find(error).map(Self::TooLarge))
    }
}

/// Implements the two methods that need a list of the limit errors. The `match` in the first makes the
/// compiler reject a list that lacks a variant, so [`Error::find`] cannot miss a new one.
macro_rules! limit_errors {
    ($($variant:ident),*) => {
        impl Error {
            /// Returns a copy of this error if it is a limit error, and `None` if the wrapped body failed.
            pub(crate) fn limit_error(&self) -> Option<Self> {
                match self {
                    $(Self::$variant(error) => Some(Self::$variant(Clone::clone(error))),)*
                    Self::OutOfMemory => Some(Self::OutOfMemory),
                    Self::Body(_) => None,
                }
            }

            /// Converts `error` if it has the type that one of the variants holds, such as `TooSlow`.
            fn from_variant_type(error: &(dyn StdError + 'static)) -> Option<Self> {
                None$(.or_else(|| error.downcast_ref().cloned().map(Self::$variant)))*
            }
        }
    };
}

limit_errors!(
    TooLarge,
    TooSlow,
    OverBudget,
    UnsupportedEncoding,
    Corrupt,
    TooManyParts,
    BadMultipart,
    TooManyValues
);

/// The `source` of a wrapper whose own message already includes that of our error. [`Error::find`] looks
/// inside it, and a report that lists the sources does not print that message twice.
#[derive(Debug, thiserror::Error)]
#[error("the body failed a check of the body-limit crate")]
pub(crate) struct FindableSource(pub(crate) Error);

/// Iterates over `error`, its cause, the cause of that, and so on.
pub(super) fn causes<'a>(
    error: &'a (dyn StdError + 'static),
) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    iter::successors(Some(error), |&error| {
        if let Some(FindableSource(ours)) = error.downcast_ref() {
            return Some(ours as _);
        }
        match error.downcast_ref::<io::Error>() {
            // `io::Error::source` would skip the error that the `io::Error` holds.
            Some(io) => io.get_ref().map(|payload| payload as _),
            None => error.source(),
        }
    })
}
