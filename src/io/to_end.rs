//! Versions of `read_to_end` and `read_to_string` that reserve little more than the limit allows.
//! std's versions keep doubling the buffer, which can take its capacity far past the limit.

use std::io::{self, ErrorKind, Read};
use std::mem;

/// The number of bytes that may always be reserved beyond the limit.
const SLACK: u64 = 32 * 1024;

/// A reader that has a limit, which the functions here use to decide how much to reserve.
pub(crate) trait ReadWithLimit: Read + Sized {
    /// Returns the number of bytes that the reader has yielded so far.
    fn used(&self) -> u64;

    /// Returns the most bytes that the reader can still yield.
    fn remaining(&self) -> u64;

    /// Appends `len` bytes to `buf`, and appends fewer only if the reader has ended.
    fn fill(&mut self, len: u64, buf: &mut Vec<u8>) -> io::Result<usize> {
        self.take(len).read_to_end(buf)
    }
}

/// Appends everything that `reader` yields to `buf`.
pub(crate) fn read_to_end(reader: &mut impl ReadWithLimit, buf: &mut Vec<u8>) -> io::Result<usize> {
    let start = buf.len();
    let slack = slack(start, reader.used());
    loop {
        // std doubles the buffer when it is full. Let it do so only while the doubled size is still
        // within what we may reserve.
        let (len, left) = (buf.len() as u64, reader.remaining());
        let half = (len + slack).saturating_add(left) / 2;
        let room = left.min(half.max(buf.capacity() as u64) - len);
        if (reader.fill(room, buf)? as u64) < room {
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
            let most = reader.remaining().saturating_add(next.len() as u64 + slack);
            buf.try_reserve_exact(usize::try_from(most).unwrap_or(usize::MAX))?;
        }
        buf.extend_from_slice(next);
    }
}

/// Appends everything that `reader` yields to `buf`. As in std, text that was read before an error
/// is kept, but nothing is appended if the bytes are not valid UTF-8.
pub(crate) fn read_to_string(
    reader: &mut impl ReadWithLimit,
    buf: &mut String,
) -> io::Result<usize> {
    let slack = slack(buf.len(), reader.used());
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
            let most = reader.remaining().saturating_add(slack);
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
