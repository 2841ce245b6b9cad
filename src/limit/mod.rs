//! A size in bytes, and its written form.

mod parse;
#[cfg(feature = "serde")]
mod serde;

use std::fmt;

pub use parse::ParseLimitError;

/// The unit prefixes, in order: `K` is 1024, `M` is 1024², and so on.
const PREFIXES: [char; 5] = ['K', 'M', 'G', 'T', 'P'];

/// The largest size that is allowed, in bytes. Input of exactly this size is accepted, and input
/// with one byte more is rejected.
///
/// The default is 1 MiB. A limit of zero allows no bytes, and never means "no limit". For that, use
/// [`Limit::UNLIMITED`]. Wherever a function takes a limit, you can also pass a plain number of
/// bytes.
///
/// # In configuration
///
/// You can parse a limit from a string. The string is either `unlimited`, or a number with an
/// optional unit. A unit is `k`, `M`, `G`, `T` or `P`, optionally followed by `i`, `B` or `iB`.
/// Letter case does not matter.
///
/// As in nginx, every unit is a power of 1024, so `MB` and `MiB` mean the same. A fraction is
/// rounded down to a whole number of bytes.
///
/// With the `serde` feature, a limit can be deserialized from such a string or from a whole number
/// of bytes.
///
/// ```
/// use body_limit::Limit;
///
/// assert_eq!("512k".parse(), Ok(Limit::kib(512)));
/// assert_eq!("10 MB".parse(), Ok(Limit::mib(10)));
/// assert_eq!("1.5GiB".parse(), Ok(Limit::mib(1536)));
/// assert_eq!("1_000_000".parse(), Ok(Limit::bytes(1_000_000)));
/// assert!("1,5 MB".parse::<Limit>().is_err());
/// assert_eq!(Limit::kib(2048).to_string(), "2 MiB");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[must_use]
pub struct Limit(u64);

impl Limit {
    /// Allows any size.
    pub const UNLIMITED: Self = Self(u64::MAX);

    /// Allows `n` bytes.
    pub const fn bytes(n: u64) -> Self {
        Self(n)
    }

    /// Allows `n` bytes, for a size that is a `usize` already.
    ///
    /// `Limit` does not implement `From<usize>`. If it did, the compiler could no longer infer the
    /// type of a plain number that you pass as a limit.
    ///
    /// ```
    /// const MAX_UPLOAD: usize = 4096;
    /// assert_eq!(body_limit::Limit::from_usize(MAX_UPLOAD), body_limit::Limit::kib(4));
    /// ```
    pub const fn from_usize(n: usize) -> Self {
        Self(n as u64)
    }

    /// Allows `n` × 1024 bytes, saturating at [`Limit::UNLIMITED`].
    pub const fn kib(n: u64) -> Self {
        Self(n.saturating_mul(1 << 10))
    }

    /// Allows `n` × 1024² bytes, saturating at [`Limit::UNLIMITED`].
    pub const fn mib(n: u64) -> Self {
        Self(n.saturating_mul(1 << 20))
    }

    /// Allows `n` × 1024³ bytes, saturating at [`Limit::UNLIMITED`].
    pub const fn gib(n: u64) -> Self {
        Self(n.saturating_mul(1 << 30))
    }

    /// Returns the limit in bytes. For [`Limit::UNLIMITED`], that is `u64::MAX`.
    pub const fn as_u64(self) -> u64 {
        self.0
    }
}

impl Default for Limit {
    fn default() -> Self {
        Self::mib(1)
    }
}

impl From<u64> for Limit {
    fn from(bytes: u64) -> Self {
        Self(bytes)
    }
}

impl From<Limit> for u64 {
    fn from(limit: Limit) -> Self {
        limit.0
    }
}

/// Writes the limit in the largest unit that divides it exactly, so the text parses back to the
/// same limit.
impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = (self.0.trailing_zeros() as usize / 10).min(PREFIXES.len());
        match self.0 {
            u64::MAX => f.pad("unlimited"),
            1 => f.pad("1 byte"),
            n if n == 0 || power == 0 => f.pad(&format!("{n} bytes")),
            n => f.pad(&format!("{} {}iB", n >> (10 * power), PREFIXES[power - 1])),
        }
    }
}
