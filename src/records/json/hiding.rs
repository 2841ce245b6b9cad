//! Finds the point in a JSON body after which a parser might see values that our scanner cannot.
//!
//! There are two such cases. A NUL byte indicates UTF-16 or UTF-32, where a byte of any character
//! may look like a quote. The other case is one special key. With its `raw_value` feature, which
//! axum turns on, serde_json parses the string after that key a second time, as JSON.

use std::iter::zip;

const KEY: &[u8] = br#""$serde_json::private::RawValue":"#;
/// The most bytes that are needed to distinguish the start of [`KEY`] from common strings such as
/// `"$ref"` or `"\u00e9"`.
const SIGN: usize = br#""\u0024"#.len();

#[derive(Debug, Default)]
pub(super) struct Hiding {
    /// How many characters of [`KEY`] the latest input matches.
    matched: usize,
    /// How many bytes of a `\u00XX` escape for the next character of the key have been seen.
    escaped: usize,
}

impl Hiding {
    /// Scans the next `bytes`. If values may be hidden after one of them, returns the index of that
    /// byte.
    pub(super) fn find(&mut self, bytes: &[u8]) -> Option<usize> {
        let plain = if has_sign(bytes) {
            0
        } else {
            bytes.len().saturating_sub(SIGN - 1)
        };
        let mut at = 0;
        loop {
            if self.matched == 0 {
                at = at.max(plain);
            }
            if self.take(*bytes.get(at)?) {
                return Some(at);
            }
            at += 1;
        }
    }

    fn take(&mut self, byte: u8) -> bool {
        let wanted = KEY[self.matched];
        let hex = |digit: u8| b"0123456789abcdef"[usize::from(digit)];
        let escape = [b'\\', b'u', b'0', b'0', hex(wanted >> 4), hex(wanted & 15)];
        if byte == wanted && self.escaped == 0 {
            self.matched += 1;
        } else if self.matched > 0 && byte.to_ascii_lowercase() == escape[self.escaped] {
            self.escaped = (self.escaped + 1) % escape.len();
            self.matched += usize::from(self.escaped == 0);
        } else if !(self.matched == KEY.len() - 1 && byte.is_ascii_whitespace()) {
            (self.matched, self.escaped) = (usize::from(byte == b'"'), 0);
        }
        byte == 0 || self.matched == KEY.len()
    }
}

/// Returns whether `bytes` may contain a NUL or the start of the key. The last few bytes are left
/// for the caller to check. This function has no branches, so that the compiler can vectorize it.
fn has_sign(bytes: &[u8]) -> bool {
    let places = bytes.len().saturating_sub(SIGN - 1);
    let from = |offset: usize| bytes.get(offset..offset + places).unwrap_or(&[]);
    let any = |found: bool, here: bool| found | here;
    let has_nul = from(0).iter().map(|&byte| byte == 0).fold(false, any);
    // Look for the `$` and the `r` of `"$ser`, or for a `$` with an escape soon after it. The
    // common keys `"$ref"` and `"$schema"` match neither.
    let plain = zip(zip(from(1), from(2)), zip(from(3), from(4))).map(|((&a, &b), (&c, &d))| {
        (a == b'$') & ((b == b'\\') | (c == b'\\') | (d == b'\\') | (d == b'r'))
    });
    let escaped = zip(zip(from(1), from(4)), zip(from(5), from(6)))
        .map(|((&a, &b), (&c, &d))| (a == b'\\') & (b == b'0') & (c == b'2') & (d == b'4'));
    has_nul | plain.fold(false, any) | escaped.fold(false, any)
}
