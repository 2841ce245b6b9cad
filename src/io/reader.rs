//! A reader that counts its bytes against a limit.

use std::io::{self, BufRead, Read};
#[cfg(any(feature = "tokio", feature = "futures-io"))]
use std::{
    pin::Pin,
    task::{Context, Poll, ready},
};

#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, ReadBuf};

use super::duplex::pass_async_writes;
use super::to_end::{ReadWithLimit, read_to_end, read_to_string};
use crate::meter::{Meter, accessors};
use crate::{Cap, Limit};

pin_project_lite::pin_project! {
    /// A reader that delivers bytes up to a limit, and then fails if the source has more.
    ///
    /// The error has the kind [`io::ErrorKind::FileTooLarge`], and every later read returns it
    /// again. A source of exactly the limit ends normally. If you want to stop at a size without an
    /// error, use [`Read::take`] instead.
    ///
    /// This type implements each of [`Read`], [`BufRead`], `AsyncRead` and `AsyncBufRead` that the
    /// wrapped reader implements. Async writes pass through it and are not counted, so it can wrap
    /// a whole connection, such as a WebSocket.
    ///
    /// To find out whether the source has more than the limit, `read` takes one byte past the limit
    /// from the source, and discards it. `fill_buf` only looks at the source's buffer, so it takes
    /// no extra byte.
    ///
    /// ```
    /// use std::io::{ErrorKind, Read};
    /// use body_limit::io::LimitedReader;
    ///
    /// let mut text = String::new();
    /// let mut reader = LimitedReader::new(&b"hello, world"[..], 5);
    ///
    /// let error = reader.read_to_string(&mut text).unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::FileTooLarge);
    /// assert_eq!(text, "hello");
    /// ```
    ///
    /// # Decompressing
    ///
    /// For gzip, deflate, brotli and zstd, use
    /// [`decode::DecodedReader`](crate::decode::DecodedReader). It limits the compressed input as
    /// well as the output. It also reads every member of a gzip file, where many decoders stop
    /// after the first.
    ///
    /// For a format that `DecodedReader` does not have, such as xz, put a `LimitedReader` *around*
    /// another crate's decoder. That limits the output, and so stops a zip bomb. The compressed
    /// input needs a `LimitedReader` of its own, because endless input can decompress to nothing.
    /// Neither limit covers the memory that the decoder itself allocates.
    ///
    /// ```
    /// use std::io::{self, Read};
    /// use body_limit::{Limit, io::LimitedReader};
    ///
    /// // `new_decoder` is the constructor of the other crate's decoder.
    /// fn decompress<R: Read, D: Read>(
    ///     file: R,
    ///     new_decoder: impl FnOnce(LimitedReader<R>) -> D,
    /// ) -> io::Result<Vec<u8>> {
    ///     let decoder = new_decoder(LimitedReader::new(file, Limit::mib(10)));
    ///     let mut output = Vec::new();
    ///     LimitedReader::new(decoder, Limit::mib(100)).read_to_end(&mut output)?;
    ///     Ok(output)
    /// }
    /// # let file = flate2::read::ZlibEncoder::new(&b"hello"[..], Default::default());
    /// # assert_eq!(decompress(file, flate2::read::ZlibDecoder::new).unwrap(), b"hello");
    /// ```
    ///
    /// # Memory
    ///
    /// When you give them an empty buffer, the blocking `read_to_end` and `read_to_string` reserve
    /// at most the limit plus 64 KiB. If the buffer already holds other data, they can reserve
    /// extra space equal to the length of that data, so that repeated appends stay cheap. When
    /// `read_to_string` appends to a string that is not empty, it briefly holds the new text twice.
    ///
    /// The async methods with those names belong to tokio and futures, and not to this crate. They
    /// can reserve twice the limit.
    #[derive(Debug)]
    #[doc(alias("take", "zip bomb", "WebSocket"))]
    pub struct LimitedReader<R> {
        #[pin]
        pub(crate) inner: R,
        pub(crate) meter: Meter,
    }
}

impl<R> LimitedReader<R> {
    /// Wraps `reader`, so that at most `limit` bytes can be read from it.
    pub fn new(reader: R, limit: impl Into<Limit>) -> Self {
        Self {
            inner: reader,
            meter: Meter::new(limit.into(), Cap::Size),
        }
    }

    accessors!(R, self.inner, self.meter);
}

impl<R: Read> Read for LimitedReader<R> {
    #[inline]
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if self.meter.remaining() == 0 {
            return probe(&mut self.inner, &mut self.meter, buf);
        }
        let fit = self.meter.fit(buf.len());
        let read = self.inner.read(&mut buf[..fit])?;
        self.meter.count(read)?;
        Ok(read)
    }

    fn read_to_end(&mut self, buf: &mut Vec<u8>) -> io::Result<usize> {
        read_to_end(self, buf)
    }

    fn read_to_string(&mut self, buf: &mut String) -> io::Result<usize> {
        read_to_string(self, buf)
    }
}

impl<R: Read> ReadWithLimit for LimitedReader<R> {
    fn used(&self) -> u64 {
        Self::used(self)
    }

    fn remaining(&self) -> u64 {
        Self::remaining(self)
    }

    // Read directly from the source, and not through our own `read`. std can then let the source
    // write into memory that has not been zeroed.
    fn fill(&mut self, len: u64, buf: &mut Vec<u8>) -> io::Result<usize> {
        let before = buf.len();
        let read = self.inner.by_ref().take(len).read_to_end(buf);
        self.meter.count(buf.len() - before)?;
        read
    }
}

impl<R: BufRead> BufRead for LimitedReader<R> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.meter.check()?;
        part_within_limit(&mut self.meter, self.inner.fill_buf()?)
    }

    #[inline]
    fn consume(&mut self, amount: usize) {
        self.inner.consume(consume(&mut self.meter, amount));
    }
}

#[cfg(feature = "tokio")]
impl<R: AsyncRead> AsyncRead for LimitedReader<R> {
    #[inline]
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let this = self.project();
        let space = buf.remaining();
        if space as u64 >= this.meter.remaining() {
            return poll_near_limit(this.inner, this.meter, cx, buf);
        }
        ready!(this.inner.poll_read(cx, buf))?;
        Poll::Ready(Ok(this.meter.count(space - buf.remaining())?))
    }
}

#[cfg(feature = "futures-io")]
impl<R: futures_io::AsyncRead> futures_io::AsyncRead for LimitedReader<R> {
    #[inline]
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        let this = self.project();
        this.meter.check()?;
        let read = match this.meter.fit(buf.len()) {
            0 if buf.is_empty() => 0,
            // The limit has been reached. Try to read one more byte: if there is one, counting it
            // fails below.
            0 => ready!(this.inner.poll_read(cx, &mut [0]))?,
            fit => ready!(this.inner.poll_read(cx, &mut buf[..fit]))?,
        };
        this.meter.count(read)?;
        Poll::Ready(Ok(read))
    }
}

macro_rules! async_buf_read {
    ($feature:literal, $async_buf_read:path) => {
        #[cfg(feature = $feature)]
        impl<R: $async_buf_read> $async_buf_read for LimitedReader<R> {
            #[inline]
            fn poll_fill_buf(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
            ) -> Poll<io::Result<&[u8]>> {
                let this = self.project();
                this.meter.check()?;
                Poll::Ready(part_within_limit(
                    this.meter,
                    ready!(this.inner.poll_fill_buf(cx))?,
                ))
            }

            #[inline]
            fn consume(self: Pin<&mut Self>, amount: usize) {
                let this = self.project();
                this.inner.consume(consume(this.meter, amount));
            }
        }
    };
}

async_buf_read!("tokio", tokio::io::AsyncBufRead);
async_buf_read!("futures-io", futures_io::AsyncBufRead);
pass_async_writes!(LimitedReader);

/// Handles a read once the limit has been reached, by trying to read one more byte. It returns
/// `Ok(0)` if the source has ended, and the limit error if there is more.
#[inline]
fn probe(source: &mut impl Read, meter: &mut Meter, buf: &[u8]) -> io::Result<usize> {
    meter.check()?;
    if !buf.is_empty() {
        meter.count(source.read(&mut [0])?)?;
    }
    Ok(0)
}

/// Reads into a buffer that has space for everything that the limit still allows.
#[cfg(feature = "tokio")]
#[inline]
fn poll_near_limit(
    source: Pin<&mut impl AsyncRead>,
    meter: &mut Meter,
    cx: &mut Context<'_>,
    buf: &mut ReadBuf<'_>,
) -> Poll<io::Result<()>> {
    /// Safe code must zero a part of a `ReadBuf` before it can lend that part to the source. This
    /// bounds how much is zeroed for one read. Without the bound, a source that gives one byte at a
    /// time would cause a large buffer to be zeroed again for every byte.
    const MOST_ZEROED: usize = 16 * 1024;

    meter.check()?;
    if buf.remaining() == 0 {
        return Poll::Ready(Ok(()));
    }
    let zeroed = buf.initialized().len() - buf.filled().len();
    let mut probe = [0];
    let mut part = ReadBuf::new(match meter.fit(zeroed.max(MOST_ZEROED)) {
        0 => &mut probe,
        fit => buf.initialize_unfilled_to(fit),
    });
    ready!(source.poll_read(cx, &mut part))?;
    let read = part.filled().len();
    meter.count(read)?;
    buf.advance(read);
    Poll::Ready(Ok(()))
}

/// Returns the part of the source's buffer that is within the limit, for `fill_buf`. It fails if
/// the buffer has data and none of it fits.
#[inline]
pub(crate) fn part_within_limit<'a>(
    meter: &mut Meter,
    available: &'a [u8],
) -> io::Result<&'a [u8]> {
    match meter.fit(available.len()) {
        0 if !available.is_empty() => Err(meter.exceed().into()),
        fit => Ok(&available[..fit]),
    }
}

/// Counts `amount` bytes as consumed, but no more than [`part_within_limit`] can have returned. Returns the
/// number counted.
#[inline]
pub(crate) fn consume(meter: &mut Meter, amount: usize) -> usize {
    let fit = meter.fit(amount);
    meter.count(fit).map_or(0, |()| fit)
}
