//! Implements the reading traits for a reader whose bytes must pass a `Checker`.

/// Implements `Read`, `BufRead` and their async forms for `$reader`. The type must have a pinned
/// field `inner` and a field `checker`. More methods for the `Read` impl can follow in braces.
macro_rules! checked_reader {
    ($reader:ident $({ $($more:tt)* })?) => {
        const _: () = {
            use std::io::{self, BufRead, Read};
            #[cfg(any(feature = "tokio", feature = "futures-io"))]
            use std::{pin::Pin, task::Context, task::Poll, task::ready};

            impl<R: Read> Read for $reader<R> {
                #[inline]
                fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
                    self.checker.status()?;
                    if buf.is_empty() {
                        return Ok(0);
                    }
                    let read = self.inner.read(buf)?;
                    Ok(self.checker.take(&buf[..read])?)
                }

                $($($more)*)?
            }

            impl<R: BufRead> BufRead for $reader<R> {
                fn fill_buf(&mut self) -> io::Result<&[u8]> {
                    self.checker.status()?;
                    let next = self.inner.fill_buf()?;
                    Ok(&next[..self.checker.peek(next)?])
                }

                fn consume(&mut self, amount: usize) {
                    self.inner.consume(self.checker.consume(amount));
                }
            }

            #[cfg(feature = "tokio")]
            impl<R: tokio::io::AsyncRead> tokio::io::AsyncRead for $reader<R> {
                #[inline]
                fn poll_read(
                    self: Pin<&mut Self>,
                    cx: &mut Context<'_>,
                    buf: &mut tokio::io::ReadBuf<'_>,
                ) -> Poll<io::Result<()>> {
                    let this = self.project();
                    this.checker.status()?;
                    if buf.remaining() == 0 {
                        return Poll::Ready(Ok(()));
                    }
                    let before = buf.filled().len();
                    ready!(this.inner.poll_read(cx, buf))?;
                    let taken = this.checker.take(&buf.filled()[before..]);
                    buf.set_filled(before + *taken.as_ref().unwrap_or(&0));
                    Poll::Ready(Ok(taken.map(drop)?))
                }
            }

            #[cfg(feature = "futures-io")]
            impl<R: futures_io::AsyncRead> futures_io::AsyncRead for $reader<R> {
                #[inline]
                fn poll_read(
                    self: Pin<&mut Self>,
                    cx: &mut Context<'_>,
                    buf: &mut [u8],
                ) -> Poll<io::Result<usize>> {
                    let this = self.project();
                    this.checker.status()?;
                    if buf.is_empty() {
                        return Poll::Ready(Ok(0));
                    }
                    let read = ready!(this.inner.poll_read(cx, buf))?;
                    Poll::Ready(Ok(this.checker.take(&buf[..read])?))
                }
            }

            #[cfg(feature = "tokio")]
            $crate::io::checked::checked_reader!($reader, tokio::io::AsyncBufRead);
            #[cfg(feature = "futures-io")]
            $crate::io::checked::checked_reader!($reader, futures_io::AsyncBufRead);
        };
    };
    ($reader:ident, $async_buf_read:path) => {
        impl<R: $async_buf_read> $async_buf_read for $reader<R> {
            fn poll_fill_buf(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
            ) -> Poll<io::Result<&[u8]>> {
                let this = self.project();
                this.checker.status()?;
                let next = ready!(this.inner.poll_fill_buf(cx))?;
                Poll::Ready(Ok(&next[..this.checker.peek(next)?]))
            }

            fn consume(self: Pin<&mut Self>, amount: usize) {
                let this = self.project();
                this.inner.consume(this.checker.consume(amount));
            }
        }
    };
}

pub(crate) use checked_reader;
