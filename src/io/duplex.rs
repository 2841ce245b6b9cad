//! Lets a limited reader forward writes, and a limited writer forward reads, without counting them.
//! An adapter can then wrap a two-way stream, such as a socket.
//!
//! This is done only for the async traits. If a type implemented both `Read` and `Write`, a call to
//! `by_ref` would be ambiguous.

/// Defines the flush and close methods of tokio's or futures' `AsyncWrite`, for a type with a
/// pinned field `inner`.
#[cfg(any(feature = "tokio", feature = "futures-io"))]
macro_rules! pass_flush_and_close {
    ($close:ident) => {
        fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
            self.project().inner.poll_flush(cx)
        }

        fn $close(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
            self.project().inner.$close(cx)
        }
    };
}

macro_rules! pass_async_writes {
    ($reader:ident) => {
        #[cfg(feature = "tokio")]
        pass_async_writes!($reader, tokio::io::AsyncWrite, poll_shutdown,
            fn is_write_vectored(&self) -> bool {
                self.inner.is_write_vectored()
            }
        );
        #[cfg(feature = "futures-io")]
        pass_async_writes!($reader, futures_io::AsyncWrite, poll_close,);
    };
    ($reader:ident, $async_write:path, $close:ident, $($more:tt)*) => {
        impl<R: $async_write> $async_write for $reader<R> {
            fn poll_write(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                buf: &[u8],
            ) -> Poll<io::Result<usize>> {
                self.project().inner.poll_write(cx, buf)
            }

            fn poll_write_vectored(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                bufs: &[io::IoSlice<'_>],
            ) -> Poll<io::Result<usize>> {
                self.project().inner.poll_write_vectored(cx, bufs)
            }

            $crate::io::duplex::pass_flush_and_close!($close);
            $($more)*
        }
    };
}

macro_rules! pass_async_reads {
    ($writer:ident) => {
        #[cfg(feature = "tokio")]
        pass_async_reads!(
            $writer,
            tokio::io::AsyncRead,
            tokio::io::AsyncBufRead,
            tokio::io::ReadBuf<'_>,
            ()
        );
        #[cfg(feature = "futures-io")]
        pass_async_reads!(
            $writer,
            futures_io::AsyncRead,
            futures_io::AsyncBufRead,
            [u8],
            usize
        );
    };
    ($writer:ident, $async_read:path, $async_buf_read:path, $buf:ty, $read:ty) => {
        impl<W: $async_read> $async_read for $writer<W> {
            fn poll_read(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
                buf: &mut $buf,
            ) -> Poll<io::Result<$read>> {
                self.project().inner.poll_read(cx, buf)
            }
        }

        impl<W: $async_buf_read> $async_buf_read for $writer<W> {
            fn poll_fill_buf(
                self: Pin<&mut Self>,
                cx: &mut Context<'_>,
            ) -> Poll<io::Result<&[u8]>> {
                self.project().inner.poll_fill_buf(cx)
            }

            fn consume(self: Pin<&mut Self>, amount: usize) {
                self.project().inner.consume(amount);
            }
        }
    };
}

#[cfg(any(feature = "tokio", feature = "futures-io"))]
pub(super) use pass_flush_and_close;
pub(super) use {pass_async_reads, pass_async_writes};
