//! The decompressing reader.

use std::io::{self, BufRead, Read};
use std::task::{Context, Poll, Waker};
#[cfg(any(feature = "tokio", feature = "futures-io"))]
use std::{pin::Pin, task::ready};

use super::Coding;
use super::reading::Reading;
use crate::io::LimitedReader;
use crate::io::to_end::{ReadWithLimit, read_to_end, read_to_string};
use crate::meter::{Meter, accessors};
use crate::{Cap, Limit};

pin_project_lite::pin_project! {
    /// A reader that decompresses a file or a stream, and fails if the output is over a limit.
    ///
    /// It implements [`Read`] and [`BufRead`] over any `Read`. With the `tokio` or `futures-io` feature,
    /// it also implements that library's `AsyncRead` and `AsyncBufRead` over an async reader. It has a
    /// buffer of its own, so the source does not need a `BufReader`.
    ///
    /// ```
    /// # #[cfg(not(feature = "gzip"))] fn main() {}
    /// # #[cfg(feature = "gzip")] fn main() -> std::io::Result<()> {
    /// use std::io::Read;
    /// use body_limit::Limit;
    /// use body_limit::decode::{Coding, DecodedReader};
    ///
    /// # let file = flate2::read::GzEncoder::new(&b"hello"[..], Default::default());
    /// let mut text = String::new();
    /// DecodedReader::new(file, Coding::Gzip, Limit::mib(8)).read_to_string(&mut text)?;
    /// assert_eq!(text, "hello");
    /// # Ok(()) }
    /// ```
    ///
    /// It reads the source to its end, and gives the data of every gzip member or zstd frame. (A file
    /// has several of those if it was made by joining compressed files, for example with `cat`.) It
    /// accepts the zeros that tar programs write after the last gzip member, but not zeros between two
    /// members or after the other formats. ([`DecodedBody`](super::DecodedBody) accepts such padding only if it is
    /// [lenient](super::Decoding::lenient).)
    ///
    /// # Read to the end before you trust the data
    ///
    /// A checksum comes after the data that it covers, so this reader hands out data before the checksum
    /// has been checked. The data is known to be undamaged only when a read has reported the end.
    ///
    /// gzip always has a checksum, and so does deflate with the zlib wrapper. Brotli and bare deflate have
    /// none, and zstd has one only if the encoder chose to write it. Without a checksum, damage can give
    /// wrong data and no error.
    ///
    /// # Errors
    ///
    /// A read fails with an [`io::Error`]. Pass that to [`Error::find`](crate::Error::find) to get one of
    /// the errors below. Once a read has given one of them, every later read gives it again.
    ///
    /// | The input | The error | Its I/O kind |
    /// |---|---|---|
    /// | Decompresses to more than the limit | [`BodyTooLarge`] with [`Cap::Decoded`] | `FileTooLarge` |
    /// | Is itself larger than the [`wire_limit`](Self::wire_limit) | [`BodyTooLarge`] with [`Cap::Wire`] | `FileTooLarge` |
    /// | Expands by more than the [`max_ratio`](Self::max_ratio) | [`BodyTooLarge`] with [`Cap::Ratio`] | `FileTooLarge` |
    /// | Needs too large a window | [`BodyTooLarge`] with [`Cap::Window`] | `FileTooLarge` |
    /// | Is truncated, or empty | [`Corrupt::CutOff`] | `InvalidData` |
    /// | Has a wrong checksum, or other damage | [`Corrupt::Invalid`] | `InvalidData` |
    /// | Has other data after its end | [`Corrupt::TrailingData`] | `InvalidData` |
    ///
    /// If trailing data starts like another gzip member or zstd frame, the error is `Invalid` or `CutOff`
    /// instead of `TrailingData`.
    ///
    /// An error from the source is returned unchanged. After `WouldBlock` or `Interrupted` you can read
    /// again, and nothing is lost. (As with any reader, `read_to_string` is the exception if it stops in the
    /// middle of a character.)
    ///
    /// # Memory and time
    ///
    /// The reader holds an input buffer of 64 KiB, an output buffer that grows to at most 256 KiB, and the
    /// decoder's tables. It also holds the *window*, which is the recent output that later input can refer
    /// to. [`Coding`] gives the size of each coding's window.
    ///
    /// For zstd, the largest window that is accepted is your limit, but at least 8 MiB and at most 128 MiB.
    /// `zstd --long` and `zstd --ultra` can ask for a larger window than 8 MiB, even for small input from a
    /// pipe. Such a file needs a limit as large as its window.
    ///
    /// The blocking `read_to_end` and `read_to_string` reserve at most the limit plus 64 KiB in an empty
    /// buffer. An async read gives other tasks a turn after about every 256 KiB of input and output.
    ///
    /// [`limit`](Self::limit), [`used`](Self::used) and [`remaining`](Self::remaining) count decompressed
    /// bytes.
    ///
    /// [`BodyTooLarge`]: crate::BodyTooLarge
    /// [`Corrupt::CutOff`]: crate::Corrupt::CutOff
    /// [`Corrupt::Invalid`]: crate::Corrupt::Invalid
    /// [`Corrupt::TrailingData`]: crate::Corrupt::TrailingData
    #[derive(Debug)]
    #[must_use = "a reader does nothing until it is read"]
    #[doc(alias("gunzip", "GzDecoder", "MultiGzDecoder", "zip bomb"))]
    pub struct DecodedReader<R> {
        #[pin]
        wire: LimitedReader<R>,
        reading: Reading,
    }
}

impl<R> DecodedReader<R> {
    /// Decompresses `reader`, whose data is in the format `coding`. The output may be up to `limit` bytes.
    pub fn new(reader: R, coding: Coding, limit: impl Into<Limit>) -> Self {
        let limit: Limit = limit.into();
        let wire_limit = limit.as_u64().saturating_mul(2).saturating_add(1 << 20);
        Self {
            wire: LimitedReader {
                inner: reader,
                meter: Meter::new(wire_limit.into(), Cap::Wire),
            },
            reading: Reading::new(coding, limit),
        }
    }

    /// Sets the limit on the compressed input, padding included. The default is twice the limit on the
    /// output plus 1 MiB, so there is none if the output is [`Limit::UNLIMITED`].
    ///
    /// This limit stops endless input that decompresses to nothing, which the limit on the output would
    /// never stop. Raise it for a file made of very many tiny gzip members, since each adds about 20 bytes.
    pub fn wire_limit(mut self, limit: impl Into<Limit>) -> Self {
        // If more than that has been read already, the meter keeps the error for the next read.
        let _ = self
            .wire
            .meter
            .continue_as(Meter::new(limit.into(), Cap::Wire));
        self
    }

    /// Also fails once the output is more than `ratio` times as large as the input that has been read so
    /// far. This is off by default.
    ///
    /// The ratio is checked for every 16 KiB of input, so a zip bomb is stopped early. But a file that
    /// *starts* with very compressible data is stopped too, even if its overall ratio is low. The first
    /// 64 KiB of output are exempt, because small files can compress very well.
    pub fn max_ratio(mut self, ratio: u32) -> Self {
        self.reading.decoding = self.reading.decoding.max_ratio(ratio);
        self
    }

    accessors!(R, self.wire.inner, self.reading.meter);
}

impl<R: Read> Read for DecodedReader<R> {
    #[inline]
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        if buf.is_empty() {
            return read_nothing(&self.wire.meter, &self.reading);
        }
        let len = self.fill_buf()?.read(buf)?;
        self.consume(len);
        Ok(len)
    }

    fn read_to_end(&mut self, buf: &mut Vec<u8>) -> io::Result<usize> {
        read_to_end(self, buf)
    }

    fn read_to_string(&mut self, buf: &mut String) -> io::Result<usize> {
        read_to_string(self, buf)
    }
}

impl<R: Read> ReadWithLimit for DecodedReader<R> {
    fn used(&self) -> u64 {
        Self::used(self)
    }

    fn remaining(&self) -> u64 {
        Self::remaining(self)
    }
}

impl<R: Read> BufRead for DecodedReader<R> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        let mut cx = Context::from_waker(Waker::noop());
        let mut read = |_: &mut Context<'_>, buf: &mut [u8]| Poll::Ready(self.wire.read(buf));
        // A blocking source is always ready, so `Pending` only offers other tasks a turn. Each poll
        // makes progress.
        while self.reading.poll_fill(&mut cx, &mut read)?.is_pending() {}
        self.reading.buffered()
    }

    #[inline]
    fn consume(&mut self, amount: usize) {
        self.reading.consume(amount);
    }
}

#[cfg(feature = "tokio")]
impl<R: tokio::io::AsyncRead> tokio::io::AsyncRead for DecodedReader<R> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut tokio::io::ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if buf.remaining() == 0 {
            return Poll::Ready(read_nothing(&self.wire.meter, &self.reading).map(drop));
        }
        let next = ready!(tokio::io::AsyncBufRead::poll_fill_buf(self.as_mut(), cx))?;
        let len = next.len().min(buf.remaining());
        buf.put_slice(&next[..len]);
        self.project().reading.consume(len);
        Poll::Ready(Ok(()))
    }
}

#[cfg(feature = "tokio")]
impl<R: tokio::io::AsyncRead> tokio::io::AsyncBufRead for DecodedReader<R> {
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let mut this = self.project();
        this.reading.poll_fill(cx, |cx, buf| {
            let mut buf = tokio::io::ReadBuf::new(buf);
            let polled = tokio::io::AsyncRead::poll_read(this.wire.as_mut(), cx, &mut buf);
            polled.map_ok(|()| buf.filled().len())
        })
    }

    fn consume(self: Pin<&mut Self>, amount: usize) {
        self.project().reading.consume(amount);
    }
}

#[cfg(feature = "futures-io")]
impl<R: futures_io::AsyncRead> futures_io::AsyncRead for DecodedReader<R> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        if buf.is_empty() {
            return Poll::Ready(read_nothing(&self.wire.meter, &self.reading));
        }
        let len = ready!(futures_io::AsyncBufRead::poll_fill_buf(self.as_mut(), cx))?.read(buf)?;
        self.project().reading.consume(len);
        Poll::Ready(Ok(len))
    }
}

#[cfg(feature = "futures-io")]
impl<R: futures_io::AsyncRead> futures_io::AsyncBufRead for DecodedReader<R> {
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let mut this = self.project();
        this.reading.poll_fill(cx, |cx, buf| {
            futures_io::AsyncRead::poll_read(this.wire.as_mut(), cx, buf)
        })
    }

    fn consume(self: Pin<&mut Self>, amount: usize) {
        self.project().reading.consume(amount);
    }
}

/// A read into an empty buffer does not touch the source, but it does repeat an earlier error.
fn read_nothing(wire: &Meter, reading: &Reading) -> io::Result<usize> {
    reading.status()?;
    Ok(wire.check().map(|()| 0)?)
}
