//! Reading to the end without reserving more than a limit can fill. std would double its way past it.

use std::io::{self, ErrorKind, Read};
use std::mem;

/// What may always be reserved beyond the limit.
const SLACK: u64 = 32 * 1024;

/// Appends all of `reader` to `buf`. `remaining` is the most that it can still yield, and `fill`
/// appends its next bytes up to a count, stopping short only at the end.
pub(crate) fn read_to_end<R: Read>(
    reader: &mut R,
    buf: &mut Vec<u8>,
    remaining: fn(&R) -> u64,
    fill: fn(&mut R, u64, &mut Vec<u8>) -> io::Result<usize>,
) -> io::Result<usize> {
    let start = buf.len();
    // A buffer that many readers append to must grow in proportion to its size, or the copying is
    // quadratic. What it held before is the caller's own data, and not this reader's input.
    let slack = SLACK.max(start as u64);
    loop {
        // std may grow the buffer by itself for as long as twice its size is still allowed.
        let (len, left) = (buf.len() as u64, remaining(reader));
        let half = (len + slack).saturating_add(left) / 2;
        let room = left.min(half.max(buf.capacity() as u64) - len);
        if (fill(reader, room, buf)? as u64) < room {
            return Ok(buf.len() - start);
        }
        // A few bytes first: a buffer that fits exactly must not grow to find the end.
        let mut next = [0; 32];
        let next = match reader.read(&mut next) {
            Ok(0) => return Ok(buf.len() - start),
            Err(error) if error.kind() == ErrorKind::Interrupted => continue,
            read => &next[..read?],
        };
        if next.len() > buf.capacity() - buf.len() {
            let most = remaining(reader).saturating_add(next.len() as u64 + slack);
            buf.try_reserve_exact(usize::try_from(most).unwrap_or(usize::MAX))?;
        }
        buf.extend_from_slice(next);
    }
}

/// As with std's, text that came before an error is kept, and what is not UTF-8 is not.
pub(crate) fn read_to_string(reader: &mut impl Read, buf: &mut String) -> io::Result<usize> {
    let mut bytes = Vec::new();
    if buf.is_empty() {
        bytes = mem::take(buf).into_bytes();
    }
    let read = reader.read_to_end(&mut bytes);
    let Ok(text) = String::from_utf8(bytes) else {
        let message = "stream did not contain valid UTF-8";
        return read.and(Err(io::Error::new(ErrorKind::InvalidData, message)));
    };
    if buf.is_empty() {
        *buf = text;
    } else {
        if text.len() > buf.capacity() - buf.len() {
            buf.try_reserve_exact(text.len() + buf.len())?;
        }
        buf.push_str(&text);
    }
    read
}
