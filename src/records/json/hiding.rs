//! Finds where JSON starts to hide its values from a count of its bytes.
//!
//! A NUL byte means UTF-16 or UTF-32, where any byte may look like a quote. And under its `raw_value`
//! feature, which axum turns on, serde_json parses the string after one special key a second time.

use std::iter::zip;

const KEY: &[u8] = br#""$serde_json::private::RawValue":"#;
/// The most bytes that it takes to tell the start of that key from `"$ref"` or `"\u00e9"`.
const SIGN: usize = br#""\u0024"#.len();

#[derive(Debug, Default)]
pub(super) struct Hiding {
    /// How many characters of [`KEY`] have just passed, and how much of an escape for the next.
    matched: usize,
    escaped: usize,
}

impl Hiding {
    /// Takes in `bytes`, and gives the index of the one after which values may be hidden.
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

/// Whether a NUL or the key may begin in `bytes`, other than in their last few. It has no branches,
/// so that the compiler can look at many places at once.
fn has_sign(bytes: &[u8]) -> bool {
    let places = bytes.len().saturating_sub(SIGN - 1);
    let from = |offset: usize| bytes.get(offset..offset + places).unwrap_or(&[]);
    let any = |found: bool, here: bool| found | here;
    let has_nul = from(0).iter().map(|&byte| byte == 0).fold(false, any);
    // The `$` and `r` of `"$ser`, or an escape between them. `"$ref"` and `"$schema"` have neither.
    let plain = zip(zip(from(1), from(2)), zip(from(3), from(4))).map(|((&a, &b), (&c, &d))| {
        (a == b'$') & ((b == b'\\') | (c == b'\\') | (d == b'\\') | (d == b'r'))
    });
    let escaped = zip(zip(from(1), from(4)), zip(from(5), from(6)))
        .map(|((&a, &b), (&c, &d))| (a == b'\\') & (b == b'0') & (c == b'2') & (d == b'4'));
    has_nul | plain.fold(false, any) | escaped.fold(false, any)
}
