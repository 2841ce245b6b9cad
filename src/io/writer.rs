//! The counting writer.

use std::io::{self, IoSlice, Write};
#[cfg(any(feature = "tokio", feature = "futures-io"))]
use std::{
    pin::Pin,
    task::{Context, Poll, ready},
};

use super::duplex::pass_async_reads;
use crate::meter::{Meter, accessors};
use crate::{Cap, Limit};

pin_project_lite::pin_project! {
    /// A writer that passes on up to a limit, and then fails if it is given more.
    ///
    /// It is [`Write`] and `AsyncWrite` whenever the wrapped writer is. The write that crosses the
    /// limit is a short one. The next fails with [`io::ErrorKind::FileTooLarge`], as does every
    /// write after it. Flushing and shutting down still reach the wrapped writer, and async reads
    /// pass through uncounted.
    ///
    /// ```
    /// use std::io::{ErrorKind, Write};
    /// use body_limit::io::LimitedWriter;
    ///
    /// let mut writer = LimitedWriter::new(Vec::new(), 5);
    ///
    /// let error = writer.write_all(b"hello, world").unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::FileTooLarge);
    /// assert_eq!(writer.into_inner(), b"hello");
    /// ```
    #[derive(Debug)]
    pub struct LimitedWriter<W> {
        #[pin]
        inner: W,
        meter: Meter,
        truncating: bool,
    }
}

impl<W> LimitedWriter<W> {
    /// Limits `writer`.
    pub fn new(writer: W, limit: impl Into<Limit>) -> Self {
        Self {
            inner: writer,
            meter: Meter::new(limit.into(), Cap::Size),
            truncating: false,
        }
    }

    /// Keeps the first `limit` bytes, and accepts the rest without storing it.
    ///
    /// This is for logging the start of a body. It is the one adapter that cuts without an error.
    ///
    /// ```
    /// use std::io::Write;
    /// use body_limit::io::LimitedWriter;
    ///
    /// let mut log = LimitedWriter::truncating(Vec::new(), 5);
    /// log.write_all(b"hello, world")?;
    ///
    /// assert!(log.is_truncated());
    /// assert_eq!(log.into_inner(), b"hello");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn truncating(writer: W, limit: impl Into<Limit>) -> Self {
        Self {
            truncating: true,
            ..Self::new(writer, limit)
        }
    }

    /// Whether any byte was dropped or refused for being over the limit.
    pub fn is_truncated(&self) -> bool {
        self.meter.is_exceeded()
    }

    accessors!(W, self.inner, self.meter);
}

impl<W: Write> Write for LimitedWriter<W> {
    #[inline]
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        if self.meter.remaining() == 0 {
            return overflow(&mut self.meter, self.truncating, buf);
        }
        let written = self.inner.write(&buf[..self.meter.fit(buf.len())])?;
        self.meter.count(written)?;
        Ok(written)
    }

    fn write_vectored(&mut self, bufs: &[IoSlice<'_>]) -> io::Result<usize> {
        if let Some(first) = first_unless_all_fit(&self.meter, bufs) {
            return self.write(first);
        }
        let written = self.inner.write_vectored(bufs)?;
        self.meter.count(written)?;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

macro_rules! async_write {
    ($feature:literal, $async_write:path, $close:ident, $($more:tt)*) => {
        #[cfg(feature = $feature)]
        impl<W: $async_write> $async_write for LimitedWriter<W> {
            #[inline]
            fn poll_write(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                buf: &[u8],
            ) -> Poll<io::Result<usize>> {
                let this = self.project();
                if this.meter.remaining() == 0 {
                    return Poll::Ready(overflow(this.meter, *this.truncating, buf));
                }
                let written = ready!(this.inner.poll_write(cx, &buf[..this.meter.fit(buf.len())]))?;
                this.meter.count(written)?;
                Poll::Ready(Ok(written))
            }

            fn poll_write_vectored(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                bufs: &[IoSlice<'_>],
            ) -> Poll<io::Result<usize>> {
                if let Some(first) = first_unless_all_fit(&self.meter, bufs) {
                    return <Self as $async_write>::poll_write(self, cx, first);
                }
                let this = self.project();
                let written = ready!(this.inner.poll_write_vectored(cx, bufs))?;
                this.meter.count(written)?;
                Poll::Ready(Ok(written))
            }

            super::duplex::pass_flush_and_close!($close);
            $($more)*
        }
    };
}

async_write!(
    "tokio",
    tokio::io::AsyncWrite,
    poll_shutdown,
    fn is_write_vectored(&self) -> bool {
        self.inner.is_write_vectored()
    }
);
async_write!("futures-io", futures_io::AsyncWrite, poll_close,);
pass_async_reads!(LimitedWriter);

/// Answers a write for which there is no room left.
fn overflow(meter: &mut Meter, truncating: bool, buf: &[u8]) -> io::Result<usize> {
    match meter.check().and_then(|()| meter.count(buf.len())) {
        Err(error) if !truncating => Err(error.into()),
        _ => Ok(buf.len()),
    }
}

/// Near the limit a vectored write becomes a plain write of its first bytes.
fn first_unless_all_fit<'a>(meter: &Meter, bufs: &'a [IoSlice<'_>]) -> Option<&'a [u8]> {
    let lens = bufs.iter().map(|buf| buf.len() as u64);
    let total = lens.fold(0, u64::saturating_add);
    let first = || bufs.iter().find(|buf| !buf.is_empty());
    (meter.remaining() == 0 || total > meter.remaining())
        .then(|| first().map_or(&[][..], |buf| buf))
}
