//! The decompressing reader.

use std::io::{self, BufRead, Read};
use std::task::{Context, Poll, Waker};
#[cfg(any(feature = "tokio", feature = "futures-io"))]
use std::{pin::Pin, task::ready};

use super::reading::Reading;
use super::{Coding, Decoding};
use crate::io::LimitedReader;
use crate::io::to_end::{ReadWithLimit, read_to_end, read_to_string};
use crate::meter::{Meter, accessors};
use crate::{Cap, Limit};

pin_project_lite::pin_project! {
    /// A reader that decompresses a file or a stream, and fails if the output is over a limit.
    ///
    /// It implements [`Read`] and [`BufRead`] over any `Read`. With the `tokio` or `futures-io` feature,
    /// it also implements that library's `AsyncRead` and `AsyncBufRead` over an async reader. It has a
    /// buffer of its own, so the source does not need a `BufReader`. For bytes that are already in memory,
    /// [`decompress`](super::decompress) is simpler.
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
    /// It does not support dictionaries, or a stream that is followed by other data.
    /// [The module's page](super#what-this-module-does-not-decode) says what to use for those.
    ///
    /// # Read to the end before you trust the data
    ///
    /// A checksum comes after the data that it covers, so this reader hands out data before the checksum
    /// has been checked. The data is known to be undamaged only when a read has reported the end. If a
    /// file's only fault is its checksum, you get all of its data and then the error.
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
    /// | Needs too large a [window](Self::max_window) | [`BodyTooLarge`] with [`Cap::Window`] | `FileTooLarge` |
    /// | Is truncated, or empty | [`Corrupt::CutOff`] | `InvalidData` |
    /// | Has a wrong checksum, or other damage | [`Corrupt::Invalid`] | `InvalidData` |
    /// | Has other data after its end | [`Corrupt::TrailingData`] | `InvalidData` |
    /// | Needs a zstd window that cannot be allocated | [`Error::OutOfMemory`](crate::Error::OutOfMemory) | `OutOfMemory` |
    ///
    /// If trailing data starts like another gzip member or zstd frame, the error is `Invalid` or `CutOff`
    /// instead of `TrailingData`. If the damage is just where the data crosses a limit, you can get either error.
    ///
    /// An error from the source is returned unchanged. After `WouldBlock` or `Interrupted` you can read
    /// again, and nothing is lost. (As with any reader, `read_to_string` is the exception if it stops in the
    /// middle of a character.)
    ///
    /// # Memory and time
    ///
    /// The reader holds an input buffer of at most 64 KiB, an output buffer of at most 256 KiB, and the
    /// decoder's tables. It also holds the *window*, which is the recent output that later input can refer
    /// to. [`Coding`] gives the size of each coding's window.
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
        Self::start(reader, Reading::new(coding, limit.into()))
    }

    /// Decompresses `reader` if it starts like data in one of `codings`, and otherwise passes it through
    /// unchanged, as `zcat -f` does. In both cases the output may be up to `limit` bytes.
    ///
    /// ```
    /// # #[cfg(not(all(feature = "gzip", feature = "zstd")))] fn main() {}
    /// # #[cfg(all(feature = "gzip", feature = "zstd"))] fn main() -> std::io::Result<()> {
    /// use std::io::{self, Read};
    /// use body_limit::Limit;
    /// use body_limit::decode::{Coding, DecodedReader};
    ///
    /// fn read_log(file: impl Read) -> io::Result<String> {
    ///     io::read_to_string(DecodedReader::detect(file, [Coding::Gzip, Coding::Zstd], Limit::mib(8)))
    /// }
    ///
    /// # let zstd_file = &zstd::encode_all(&b"hello"[..], 1)?[..];
    /// assert_eq!(read_log(zstd_file)?, "hello");
    /// assert_eq!(read_log(&b"hello"[..])?, "hello");
    /// # Ok(()) }
    /// ```
    ///
    /// gzip and zstd data starts with a *signature*, which is two or four fixed bytes. (For zstd, the
    /// signature of a skippable frame counts too, because `pzstd` writes such a frame first.) Input that has
    /// the signature of a listed coding is decoded with every check that [`new`](Self::new) makes, so a
    /// damaged file is an error.
    ///
    /// Any other input passes through. That includes empty input, input that is shorter than a signature,
    /// compressed data whose coding is not listed, and a file whose signature is damaged. If such input is over the limit, the error has
    /// [`Cap::Decoded`], as it does for compressed input.
    ///
    /// This function reads nothing. The first read makes the choice, and it waits for more input only while
    /// the bytes so far could be the start of a signature.
    ///
    /// Brotli and deflate have no reliable signature. If `codings` has either of them, every read fails with
    /// [`InvalidInput`](io::ErrorKind::InvalidInput).
    #[doc(alias("zcat", "sniff", "magic"))]
    pub fn detect(
        reader: R,
        codings: impl IntoIterator<Item = Coding>,
        limit: impl Into<Limit>,
    ) -> Self {
        Self::start(reader, Reading::detect(Decoding::new(codings, limit)))
    }

    fn start(reader: R, reading: Reading) -> Self {
        let limit: u64 = reading.decoding.limit.as_u64();
        let wire_limit = limit.saturating_mul(2).saturating_add(1 << 20);
        Self {
            wire: LimitedReader {
                inner: reader,
                meter: Meter::new(wire_limit.into(), Cap::Wire),
            },
            reading,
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

    /// Sets the largest window that zstd data may use. The default is 128 MiB. Call this before the first read.
    ///
    /// **You need this only if your limit is over 128 MiB and your files may come from `zstd --long=28` or
    /// higher.** In that case pass `Limit::gib(2)`, which is the largest window that zstd supports. (On a
    /// 32-bit target, that is 1 GiB.) It has no effect on the other codings, whose windows are small.
    ///
    /// The *window* is the recent output that the decoder keeps in memory, and each file declares its size.
    /// The reader allocates less if your limit is smaller, or if the file states that its data is smaller.
    /// If it still needs more than this setting, the read fails with [`Cap::Window`]. A file that was
    /// compressed from a pipe does not state its size, so even a tiny one can fail in that way.
    ///
    /// The allocation is rounded up, so it can exceed this setting by an eighth plus 512 KiB.
    pub fn max_window(mut self, limit: impl Into<Limit>) -> Self {
        self.reading.set_max_window(limit.into());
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
        match fill(self, buf)? {
            0 => self.reading.read_buffered(buf),
            len => Ok(len),
        }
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
        fill(self, &mut [])?;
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
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut tokio::io::ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if buf.remaining() == 0 {
            return Poll::Ready(read_nothing(&self.wire.meter, &self.reading).map(drop));
        }
        let mut this = self.project();
        // Zeroing the other part of `buf` on every poll could cost more than the copy that it saves.
        let filled = buf.filled().len();
        let direct = &mut buf.initialized_mut()[filled..];
        let read = |cx: &mut Context<'_>, buf: &mut [u8]| tokio_read(this.wire.as_mut(), cx, buf);
        let len = ready!(this.reading.poll_fill(cx, direct, read))?;
        buf.advance(len);
        if len == 0 {
            let next = this.reading.buffered()?;
            let len = next.len().min(buf.remaining());
            buf.put_slice(&next[..len]);
            this.reading.consume(len);
        }
        Poll::Ready(Ok(()))
    }
}

#[cfg(feature = "tokio")]
impl<R: tokio::io::AsyncRead> tokio::io::AsyncBufRead for DecodedReader<R> {
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let mut this = self.project();
        let read = |cx: &mut Context<'_>, buf: &mut [u8]| tokio_read(this.wire.as_mut(), cx, buf);
        ready!(this.reading.poll_fill(cx, &mut [], read))?;
        Poll::Ready(this.reading.buffered())
    }

    fn consume(self: Pin<&mut Self>, amount: usize) {
        self.project().reading.consume(amount);
    }
}

#[cfg(feature = "futures-io")]
impl<R: futures_io::AsyncRead> futures_io::AsyncRead for DecodedReader<R> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        if buf.is_empty() {
            return Poll::Ready(read_nothing(&self.wire.meter, &self.reading));
        }
        let mut this = self.project();
        let read = |cx: &mut Context<'_>, buf: &mut [u8]| {
            futures_io::AsyncRead::poll_read(this.wire.as_mut(), cx, buf)
        };
        Poll::Ready(match ready!(this.reading.poll_fill(cx, buf, read))? {
            0 => this.reading.read_buffered(buf),
            len => Ok(len),
        })
    }
}

#[cfg(feature = "futures-io")]
impl<R: futures_io::AsyncRead> futures_io::AsyncBufRead for DecodedReader<R> {
    fn poll_fill_buf(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        let mut this = self.project();
        let read = |cx: &mut Context<'_>, buf: &mut [u8]| {
            futures_io::AsyncRead::poll_read(this.wire.as_mut(), cx, buf)
        };
        ready!(this.reading.poll_fill(cx, &mut [], read))?;
        Poll::Ready(this.reading.buffered())
    }

    fn consume(self: Pin<&mut Self>, amount: usize) {
        self.project().reading.consume(amount);
    }
}

/// [`Reading::poll_fill`] for a blocking source.
#[inline]
fn fill<R: Read>(reader: &mut DecodedReader<R>, direct: &mut [u8]) -> io::Result<usize> {
    let mut cx = Context::from_waker(Waker::noop());
    let mut read = |_: &mut Context<'_>, buf: &mut [u8]| Poll::Ready(reader.wire.read(buf));
    // A blocking source is always ready, so `Pending` only offers other tasks a turn. Each poll makes
    // progress.
    loop {
        if let Poll::Ready(result) = reader.reading.poll_fill(&mut cx, direct, &mut read) {
            return result;
        }
    }
}

#[cfg(feature = "tokio")]
fn tokio_read(
    source: Pin<&mut impl tokio::io::AsyncRead>,
    cx: &mut Context<'_>,
    buf: &mut [u8],
) -> Poll<io::Result<usize>> {
    let mut buf = tokio::io::ReadBuf::new(buf);
    let polled = source.poll_read(cx, &mut buf);
    polled.map_ok(|()| buf.filled().len())
}

/// A read into an empty buffer does not touch the source, but it does repeat an earlier error.
fn read_nothing(wire: &Meter, reading: &Reading) -> io::Result<usize> {
    reading.status()?;
    Ok(wire.check().map(|()| 0)?)
}
