//! Versions of `read_to_end` and `read_to_string` that reserve little more than the limit allows.
//! std's versions keep doubling the buffer, which can take its capacity far past the limit.

use std::io::{self, ErrorKind, Read};
use std::mem;

/// The number of bytes that may always be reserved beyond the limit.
const SLACK: u64 = 32 * 1024;

/// Appends everything that `reader` yields to `buf`.
///
/// `used` is the number of bytes that the reader has yielded so far, and `remaining` returns the most
/// that it can still yield. `fill` appends the given number of bytes to the buffer, and appends fewer
/// only if the reader has ended.
pub(crate) fn read_to_end<R: Read>(
    reader: &mut R,
    buf: &mut Vec<u8>,
    used: u64,
    remaining: fn(&R) -> u64,
    fill: fn(&mut R, u64, &mut Vec<u8>) -> io::Result<usize>,
) -> io::Result<usize> {
    let start = buf.len();
    let slack = slack(start, used);
    loop {
        // std doubles the buffer when it is full. Let it do so only while the doubled size is still
        // within what we may reserve.
        let (len, left) = (buf.len() as u64, remaining(reader));
        let half = (len + slack).saturating_add(left) / 2;
        let room = left.min(half.max(buf.capacity() as u64) - len);
        if (fill(reader, room, buf)? as u64) < room {
            return Ok(buf.len() - start);
        }
        // Read into a small array first. If the data has filled the buffer exactly, the buffer
        // should not have to grow only to find that the reader has ended.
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

/// Appends everything that `reader` yields to `buf`. As in std, text that was read before an error
/// is kept, but nothing is appended if the bytes are not valid UTF-8.
/// `used` and `remaining` are as for [`read_to_end`].
pub(crate) fn read_to_string<R: Read>(
    reader: &mut R,
    buf: &mut String,
    used: u64,
    remaining: fn(&R) -> u64,
) -> io::Result<usize> {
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
            let most = remaining(reader).saturating_add(slack(buf.len(), used));
            buf.try_reserve_exact(text.len() + most.min(buf.len() as u64) as usize)?;
        }
        buf.push_str(&text);
    }
    read
}

/// Returns how much may be reserved beyond the limit, in a buffer that already holds `len` bytes.
///
/// If many readers append to one buffer, it must grow in proportion to its size, or the copying takes
/// quadratic time. So the caller's own data earns as much extra space. But a call can be repeated after
/// `WouldBlock`, and the `used` bytes that came from this reader must not earn any.
fn slack(len: usize, used: u64) -> u64 {
    SLACK.max((len as u64).saturating_sub(used))
}
