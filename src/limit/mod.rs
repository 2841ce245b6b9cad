//! A size in bytes, and its written form.

mod parse;
#[cfg(feature = "serde")]
mod serde;

use std::fmt;

pub use parse::ParseLimitError;

/// Unit prefixes, for 1024 to the power of one, two and so on.
const PREFIXES: [char; 5] = ['K', 'M', 'G', 'T', 'P'];

/// The largest size allowed, in bytes. Exactly this size is fine; one byte more is not.
///
/// The default is 1 MiB. Zero allows no bytes and never means "off": that is
/// [`Limit::UNLIMITED`]. Wherever a limit is asked for, a bare number of bytes will do.
///
/// # In configuration
///
/// A limit parses from a number with an optional unit (`k`, `M`, `G`, `T` or `P`, then optionally
/// `i` and `B`) or from `unlimited`, in any letter case. Every unit is a power of 1024, as in nginx,
/// and a fraction is rounded down to whole bytes. With the `serde` feature it deserializes from
/// such a string or from a whole number of bytes.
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
    /// It is not a `From`, which would leave a bare number of bytes without a type.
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

    /// The limit in bytes; `u64::MAX` for [`Limit::UNLIMITED`].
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

/// Uses the largest unit that is exact, so the text parses back to the same limit.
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
