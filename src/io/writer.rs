//! A writer that counts its bytes against a limit.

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
    /// A writer that accepts bytes up to a limit, and then fails if it is given more.
    ///
    /// A write that would go over the limit writes only the bytes that fit, and returns that count.
    /// The next write fails with [`io::ErrorKind::FileTooLarge`], and so does every write after it.
    /// You can still flush and shut down the wrapped writer after that.
    ///
    /// This type implements each of [`Write`] and `AsyncWrite` that the wrapped writer implements.
    /// Async reads pass through it and are not counted.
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
    /// Wraps `writer`, so that at most `limit` bytes can be written to it.
    pub fn new(writer: W, limit: impl Into<Limit>) -> Self {
        Self {
            inner: writer,
            meter: Meter::new(limit.into(), Cap::Size),
            truncating: false,
        }
    }

    /// Wraps `writer`, so that it gets only the first `limit` bytes. Later bytes are reported as
    /// written, but are discarded.
    ///
    /// Use this to log the start of a body. It is the only adapter that truncates data without
    /// returning an error. [`is_truncated`](Self::is_truncated) tells you whether it has done so.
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

    /// Returns whether any byte has been discarded or rejected because it was over the limit.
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

/// Handles a write once the limit has been reached. A truncating writer reports the bytes as
/// written, and any other writer fails.
fn overflow(meter: &mut Meter, truncating: bool, buf: &[u8]) -> io::Result<usize> {
    match meter.check().and_then(|()| meter.count(buf.len())) {
        Err(error) if !truncating => Err(error.into()),
        _ => Ok(buf.len()),
    }
}

/// Returns `None` if all of `bufs` fit within the limit. Otherwise it returns the first buffer that
/// is not empty, which the caller passes to a plain write, since that can stop at the limit.
fn first_unless_all_fit<'a>(meter: &Meter, bufs: &'a [IoSlice<'_>]) -> Option<&'a [u8]> {
    let lens = bufs.iter().map(|buf| buf.len() as u64);
    let total = lens.fold(0, u64::saturating_add);
    let first = || bufs.iter().find(|buf| !buf.is_empty());
    (meter.remaining() == 0 || total > meter.remaining())
        .then(|| first().map_or(&[][..], |buf| buf))
}
