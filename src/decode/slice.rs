//! Decompresses a slice into a `Vec`.

use super::origin::{MIN_BUFFER, Origin};
use super::stepper::Stepper;
use super::{Coding, Decoding, codec};
use crate::meter::Meter;
use crate::{Cap, Error, Limit};

/// The size that the input states is only the sender's word. Before any output exists, it is believed
/// as far as `TRUSTED_RATIO` times the input plus `TRUSTED`, and never beyond `MAX_TRUSTED`.
const TRUSTED_RATIO: u64 = 32;
const TRUSTED: u64 = 64 * 1024;
const MAX_TRUSTED: u64 = 64 * 1024 * 1024;
/// The ratio that is assumed for input that states no size.
const USUAL_RATIO: u64 = 4;
/// The space after the expected end of the output. zlib uses its fast loop only while it has 260 bytes
/// of space, and a codec that fills its space has to be called again.
const SPARE: u64 = 320;

/// Decompresses all of `input`, whose data is in the format `coding`. The output may be up to `limit` bytes.
///
/// ```
/// # #[cfg(not(feature = "gzip"))] fn main() {}
/// # #[cfg(feature = "gzip")] fn main() -> Result<(), body_limit::BoxError> {
/// use body_limit::decode::{Coding, decompress};
/// use body_limit::{Error, Limit};
///
/// # let mut gzip = Vec::new();
/// # std::io::copy(&mut flate2::read::GzEncoder::new(&b"hello"[..], Default::default()), &mut gzip)?;
/// assert_eq!(decompress(&gzip, Coding::Gzip, Limit::mib(8))?, b"hello");
///
/// assert!(matches!(decompress(&gzip, Coding::Gzip, 4), Err(Error::TooLarge(_))));
/// assert!(matches!(decompress(&gzip[..9], Coding::Gzip, 99), Err(Error::Corrupt(_))));
/// # Ok(()) }
/// ```
///
/// It accepts the same input as [`DecodedReader`](super::DecodedReader), so it gives the data of every gzip
/// member or zstd frame. It has no limit on its input, since you already hold all of that. It returns the
/// data only after every checksum has been checked.
///
/// # Errors
///
/// Returns [`Error::TooLarge`] with [`Cap::Decoded`] if the output is over the limit. Returns
/// [`Error::Corrupt`] if the input is empty, truncated, damaged or followed by data other than gzip's padding. Returns
/// [`Error::OutOfMemory`] if zstd's window cannot be allocated, or the result cannot grow. It returns no
/// other variant, but a `match` still needs a `_` arm for them.
///
/// If the limit is over 128 MiB, a zstd frame whose window would take more memory than that gives
/// [`Error::TooLarge`] with [`Cap::Window`]. To read such a frame, use
/// [`DecodedReader::max_window`](super::DecodedReader::max_window).
///
/// # Memory
///
/// The result's capacity is at most the limit plus 64 KiB, and at most twice its length plus 64 KiB. While
/// it works, this function also holds the decoder's tables and its window, whose size is given under [`Coding`].
///
/// gzip and zstd data can state its own size. That size is only a hint, so a few bytes cannot make this
/// function reserve a large result. Before there is any output, the space that it reserves for the result
/// is at most 32 times the size of the input, plus 128 KiB.
///
/// # In async code
///
/// This function blocks its thread until it has finished, which takes a few milliseconds for each megabyte
/// of output. If the input or the limit is large, call it inside `tokio::task::spawn_blocking`. Or read from
/// `DecodedReader::new(input, coding, limit)` through `AsyncRead`, which gives other tasks their turns.
#[doc(alias("gunzip", "inflate", "decode_all", "decompress_to_vec"))]
pub fn decompress(
    mut input: &[u8],
    coding: Coding,
    limit: impl Into<Limit>,
) -> Result<Vec<u8>, Error> {
    let decoding = Decoding::new([coding], limit);
    let mut meter = Meter::new(decoding.limit, Cap::Decoded);
    let mut stepper = Stepper::new(Some(coding), Origin::FILE_OR_SLICE, 0);

    let times_input = |ratio: u64| (input.len() as u64).saturating_mul(ratio);
    let expected = codec::stated_size(coding, input).unwrap_or(times_input(USUAL_RATIO));
    let trusted = times_input(TRUSTED_RATIO).min(MAX_TRUSTED) + TRUSTED;
    // `output[..len]` is the data. The bytes after it are zeroed space for the codec.
    let mut output = vec![0; (expected.min(trusted).min(meter.remaining()) + SPARE) as usize];
    let mut len: usize = 0;

    while stepper.can_step(input) {
        if len == output.len() {
            grow(&mut output, expected, meter.remaining())?;
        }
        let progress = stepper.step(input, &mut output[len..], &decoding)?;
        meter.count(progress.written)?;
        input = &input[progress.read..];
        len += progress.written;
    }
    stepper.end(&decoding)?;

    output.truncate(len);
    if output.capacity() - len > len.max(MIN_BUFFER) {
        output.shrink_to_fit();
    }
    Ok(output)
}

/// Adds zeroed space to `output`, which is full of data. The limit allows `remaining` more bytes.
fn grow(output: &mut Vec<u8>, expected: u64, remaining: u64) -> Result<(), Error> {
    let (len, step) = (
        output.len() as u64,
        Origin::FILE_OR_SLICE.max_output() as u64,
    );
    if output.len() == output.capacity() {
        // The capacity doubles, unless the expected size or the limit comes first.
        let until_expected = expected.checked_sub(len).unwrap_or(u64::MAX);
        let more = len
            .max(MIN_BUFFER as u64)
            .min(until_expected)
            .min(remaining)
            + SPARE;
        // On a 32-bit target, the data may fit in the address space although twice its size does not.
        if output.try_reserve_exact(more as usize).is_err() {
            let reserved = output.try_reserve_exact(more.min(step) as usize);
            reserved.map_err(|_| Error::OutOfMemory)?;
        }
    }
    // Zeroing a step at a time keeps the space in the cache, and never touches pages that stay unused.
    output.resize(output.capacity().min((len + step) as usize), 0);
    Ok(())
}
