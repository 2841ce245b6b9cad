//! Searches for a short byte string, the *needle*, in input that arrives in pieces.

use memchr::memchr_iter;
use memchr::memmem::Finder;

use super::boundary::MAX_DELIMITER;

/// Searches the next piece, `bytes`. The input before it ended in the first `matched` bytes of the
/// needle.
///
/// Returns the index just past the end of the needle. If the needle is not found, this updates
/// `matched` for the next piece.
pub(super) fn find(finder: &Finder<'_>, matched: &mut usize, bytes: &[u8]) -> Option<usize> {
    let needle = finder.needle();
    let mut buffer: [u8; 2 * MAX_DELIMITER];
    let mut latest = bytes;
    if *matched > 0 {
        let start = &bytes[..bytes.len().min(needle.len())];
        buffer = [0; 2 * MAX_DELIMITER];
        let seam = &mut buffer[..*matched + start.len()];
        seam[..*matched].copy_from_slice(&needle[..*matched]);
        seam[*matched..].copy_from_slice(start);
        if let Some(at) = finder.find(seam) {
            return Some(at + needle.len() - *matched);
        }
        if start.len() == bytes.len() {
            latest = seam;
        }
    }
    if let Some(at) = finder.find(bytes) {
        return Some(at + needle.len());
    }
    let tail = &latest[latest.len().saturating_sub(needle.len())..];
    let partial = memchr_iter(needle[0], tail).find(|&at| needle.starts_with(&tail[at..]));
    *matched = partial.map_or(0, |at| tail.len() - at);
    None
}
