//! The counting reader.

use std::io::{self, BufRead, Read};
#[cfg(any(feature = "tokio", feature = "futures-io"))]
use std::{
    pin::Pin,
    task::{Context, Poll, ready},
};

#[cfg(feature = "tokio")]
use tokio::io::{AsyncRead, ReadBuf};

use super::duplex::pass_async_writes;
use super::to_end::{read_to_end, read_to_string};
use crate::meter::{Meter, accessors};
use crate::{Cap, Limit};

pin_project_lite::pin_project! {
    /// A reader that delivers up to a limit, and then fails if there is more.
    ///
    /// It is [`Read`], [`BufRead`], `AsyncRead` and `AsyncBufRead` whenever the wrapped reader is.
    /// The error has the kind [`io::ErrorKind::FileTooLarge`], and every later read repeats it.
    /// To stop quietly at a size instead, use [`Read::take`].
    ///
    /// To tell "exactly the limit" from "more", `read` takes one byte past the limit from the source
    /// and discards it. `fill_buf` only looks, and takes none.
    ///
    /// In an empty buffer, the blocking `read_to_end` and `read_to_string` reserve at most the limit plus
    /// 64 KiB. If the buffer already holds data, they can also reserve as much again as it held, so that
    /// repeated appends stay cheap. Text that is appended to other text is briefly held twice. The async
    /// methods of those names belong to tokio and futures, and can reserve twice the limit.
    ///
    /// Async writes pass through it uncounted, so it can wrap a whole connection, such as a WebSocket.
    /// Against a zip bomb, put it *around* the decompressor.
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
    #[derive(Debug)]
    #[doc(alias("take", "zip bomb", "WebSocket"))]
    pub struct LimitedReader<R> {
        #[pin]
        pub(crate) inner: R,
        pub(crate) meter: Meter,
    }
}

impl<R> LimitedReader<R> {
    /// Limits `reader`.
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
        // Straight from the source, which std can then let write to memory that is not zeroed.
        read_to_end(self, buf, Self::remaining, |this, room, buf| {
            let before = buf.len();
            let read = this.inner.by_ref().take(room).read_to_end(buf);
            this.meter.count(buf.len() - before)?;
            read
        })
    }

    fn read_to_string(&mut self, buf: &mut String) -> io::Result<usize> {
        read_to_string(self, buf)
    }
}

impl<R: BufRead> BufRead for LimitedReader<R> {
    #[inline]
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.meter.check()?;
        show(&mut self.meter, self.inner.fill_buf()?)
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
            // At the limit, this succeeds only if the source has ended.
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
                Poll::Ready(show(this.meter, ready!(this.inner.poll_fill_buf(cx))?))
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

/// At the limit: succeeds, with nothing read, only if the source has ended.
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
    /// Safe code can only lend out part of a `ReadBuf` once it is zeroed. Without this bound, a
    /// source that trickles would have a large buffer zeroed again for every byte.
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

/// The part of the source's buffer that is within the limit.
#[inline]
pub(crate) fn show<'a>(meter: &mut Meter, available: &'a [u8]) -> io::Result<&'a [u8]> {
    match meter.fit(available.len()) {
        0 if !available.is_empty() => Err(meter.exceed().into()),
        fit => Ok(&available[..fit]),
    }
}

/// Counts `amount`, or as much of it as [`show`] can have shown.
#[inline]
pub(crate) fn consume(meter: &mut Meter, amount: usize) -> usize {
    let fit = meter.fit(amount);
    meter.count(fit).map_or(0, |()| fit)
}
