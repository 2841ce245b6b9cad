//! The reader and the writer that count their bytes against a shared `Quota`.

use std::io::{self, Write};
use std::task::Poll;
#[cfg(any(feature = "tokio", feature = "futures-io"))]
use std::{pin::Pin, task::Context};

use super::checked::checked_reader;
use super::duplex::{pass_async_reads, pass_async_writes};
use super::to_end::{ReadWithLimit, read_to_end, read_to_string};
use crate::Quota;
use crate::check::Checker;
use crate::meter::accessors;

pin_project_lite::pin_project! {
    /// A reader that counts its bytes against a [`Quota`], which is a total that several streams
    /// share. [`Quota::reader`] creates one.
    ///
    /// It implements each of `Read`, `BufRead`, `AsyncRead` and `AsyncBufRead` that the wrapped
    /// reader implements. Async writes pass through it and are not counted.
    ///
    /// [`limit`](Self::limit), [`used`](Self::used) and [`remaining`](Self::remaining) describe the
    /// whole quota, and not only this reader. Bytes count as soon as `fill_buf` has returned them,
    /// even if you do not consume them. After an error, up to one read's worth of bytes may have
    /// been taken from the wrapped reader and not delivered.
    #[derive(Debug)]
    pub struct QuotaReader<R> {
        #[pin]
        inner: R,
        checker: Checker<Quota>,
    }
}

pin_project_lite::pin_project! {
    /// A writer that counts its bytes against a [`Quota`], which is a total that several streams
    /// share. [`Quota::writer`] creates one.
    ///
    /// It implements each of `Write` and `AsyncWrite` that the wrapped writer implements. Async
    /// reads pass through it and are not counted.
    ///
    /// A write that would go over the total writes only the bytes that fit, and returns that count.
    /// The next write finds the quota used up and fails, and so does every write after it.
    ///
    /// [`limit`](Self::limit), [`used`](Self::used) and [`remaining`](Self::remaining) describe the
    /// whole quota, and not only this writer.
    #[derive(Debug)]
    pub struct QuotaWriter<W> {
        #[pin]
        inner: W,
        share: Share,
    }
}

impl Quota {
    /// Wraps `reader`, so that the bytes read from it count against this quota. The reader may be
    /// blocking or async. [`Quota`] has an example.
    pub fn reader<R>(&self, reader: R) -> QuotaReader<R> {
        QuotaReader {
            inner: reader,
            checker: Checker::new(self.clone()),
        }
    }

    /// Wraps `writer`, so that the bytes written to it count against this quota. The writer may be
    /// blocking or async.
    ///
    /// ```
    /// use std::io::Write;
    ///
    /// let total = body_limit::Quota::new(8);
    /// total.writer(Vec::new()).write_all(b"hello")?;
    /// assert!(total.writer(Vec::new()).write_all(b"world").is_err());
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn writer<W>(&self, writer: W) -> QuotaWriter<W> {
        let share = Share {
            quota: self.clone(),
            exceeded: false,
        };
        QuotaWriter {
            inner: writer,
            share,
        }
    }
}

impl<R> QuotaReader<R> {
    accessors!(R, self.inner, self.checker.check);
}

impl<W> QuotaWriter<W> {
    accessors!(W, self.inner, self.share.quota);
}

checked_reader!(QuotaReader {
    fn read_to_end(&mut self, buf: &mut Vec<u8>) -> io::Result<usize> {
        read_to_end(self, buf)
    }

    fn read_to_string(&mut self, buf: &mut String) -> io::Result<usize> {
        read_to_string(self, buf)
    }
});
pass_async_writes!(QuotaReader);
pass_async_reads!(QuotaWriter);

impl<R: io::Read> ReadWithLimit for QuotaReader<R> {
    fn used(&self) -> u64 {
        Self::used(self)
    }

    fn remaining(&self) -> u64 {
        Self::remaining(self)
    }
}

impl<W: Write> Write for QuotaWriter<W> {
    #[inline]
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        match self
            .share
            .write(buf, |part| Poll::Ready(self.inner.write(part)))
        {
            Poll::Ready(written) => written,
            Poll::Pending => unreachable!("a blocking write is always ready"),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

macro_rules! async_write {
    ($feature:literal, $async_write:path, $close:ident) => {
        #[cfg(feature = $feature)]
        impl<W: $async_write> $async_write for QuotaWriter<W> {
            #[inline]
            fn poll_write(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                buf: &[u8],
            ) -> Poll<io::Result<usize>> {
                let this = self.project();
                this.share
                    .write(buf, |part| this.inner.poll_write(cx, part))
            }

            super::duplex::pass_flush_and_close!($close);
        }
    };
}

async_write!("tokio", tokio::io::AsyncWrite, poll_shutdown);
async_write!("futures-io", futures_io::AsyncWrite, poll_close);

/// One writer's handle on the quota. It remembers whether that writer has failed.
#[derive(Debug)]
struct Share {
    quota: Quota,
    exceeded: bool,
}

impl Share {
    /// Takes bytes from the quota before writing them, so that concurrent writers cannot go over
    /// the total together. Any bytes that were not written are given back.
    #[inline]
    fn write(
        &mut self,
        buf: &[u8],
        write: impl FnOnce(&[u8]) -> Poll<io::Result<usize>>,
    ) -> Poll<io::Result<usize>> {
        let taken = if self.exceeded {
            0
        } else {
            self.quota.take(buf.len())
        };
        self.exceeded |= taken == 0 && !buf.is_empty();
        if self.exceeded {
            return Poll::Ready(Err(self.quota.error().into()));
        }
        let polled = write(&buf[..taken]);
        self.quota.give_back(match polled {
            Poll::Ready(Ok(written)) => taken.saturating_sub(written),
            _ => taken,
        });
        polled
    }
}
