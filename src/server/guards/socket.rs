//! A socket that goes on reading after it is dropped, so that closing it does not reset the
//! connection.

use std::io::{self, IoSlice};
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::runtime::Handle;

use super::linger::Linger;

/// The most that one read discards. The buffer is on the stack, so a waiting task holds none.
const READ_SIZE: usize = 16 * 1024;
const PRESENT: &str = "the socket is taken only when its wrapper is consumed";

/// A server's socket that closes gently, so that a client which is still uploading can read its
/// response. [`Linger::socket`] creates it.
///
/// Closing a socket that has unread data resets the connection, and the client can then lose a
/// response that the server has already sent. When this socket is dropped, it *lingers* instead. It
/// shuts down its writing side, and a task reads and discards the input until the client closes the
/// connection or one of the three limits of [`Linger`] is reached.
///
/// ```
/// use body_limit::server::Linger;
/// use hyper_util::rt::TokioIo;
///
/// # async fn accept(listener: tokio::net::TcpListener) -> std::io::Result<()> {
/// let (socket, _) = listener.accept().await?;
/// // Pass this to hyper's `serve_connection`, in place of `TokioIo::new(socket)`.
/// let io = TokioIo::new(Linger::new().socket(socket));
/// # Ok(()) }
/// ```
///
/// Until it is dropped, the socket passes every read and write straight through, with no allocation
/// and no timer. Shutting it down does not make it linger, so a tunnel can shut down its writing
/// side and go on reading.
///
/// # Which responses it protects
///
/// On HTTP/1 it protects every response, whoever made it. That includes a 413 from a handler that
/// uses [`LimitedBody`](crate::LimitedBody), a 401 from any middleware, and hyper's own 400.
///
/// It does nothing for HTTP/2, where an unread upload resets its own stream and the connection stays
/// open. Only [`BodyLimitLayer`](crate::server::BodyLimitLayer) helps there. You can use both. The
/// layer then drains an upload first and the socket lingers afterwards, each within its own limits.
///
/// # With TLS
///
/// Wrap the TCP socket, and give the result to your TLS acceptor, as in
/// `acceptor.accept(Linger::new().socket(tcp))`. The discarded bytes are then never decrypted. Do not
/// wrap the TLS stream instead. Its shutdown would tell the client that the connection ended cleanly, even
/// after a response that was aborted.
///
/// # Limits on connections
///
/// A lingering socket stays open after its connection's task has ended, so a limit on connections
/// that counts those tasks does not count it. Every connection that the server closes first will
/// linger, even an idle one or one that timed out, and it keeps its file descriptor meanwhile. To
/// count these sockets too, keep your permit inside the socket that you wrap.
///
/// # Runtime and shutdown
///
/// The task runs on the tokio runtime in which the socket is dropped, and that runtime must have
/// timers enabled. Outside a runtime, the socket simply closes. It also closes without a task if
/// the client is known to have closed the connection, or if the socket has returned an error.
/// Dropping it never panics.
///
/// A graceful shutdown does not wait for these tasks, so an idle client cannot delay it. They run
/// for as long as the runtime does. If `main` returns straight after the shutdown, they end there,
/// and a client that is still uploading can lose its response. To give such clients time, sleep for
/// a moment before you return.
#[derive(Debug)]
pub struct LingerSocket<T: AsyncRead + AsyncWrite + Unpin + Send + 'static> {
    /// This is an `Option` only so that `drop` and `into_inner` can move the socket out.
    socket: Option<T>,
    linger: Linger,
    has_failed: bool,
}

impl Linger {
    /// Wraps a connection's socket, so that it lingers within these limits when it is dropped.
    ///
    /// An HTTP/1 client that is still uploading can then read its response, with or without the
    /// layer. [`LingerSocket`] has an example and the details.
    pub fn socket<T>(self, socket: T) -> LingerSocket<T>
    where
        T: AsyncRead + AsyncWrite + Unpin + Send + 'static,
    {
        LingerSocket {
            socket: Some(socket),
            linger: self,
            has_failed: false,
        }
    }
}

#[allow(clippy::missing_panics_doc, reason = "the socket is always present")]
impl<T: AsyncRead + AsyncWrite + Unpin + Send + 'static> LingerSocket<T> {
    /// Returns a reference to the wrapped socket.
    pub fn get_ref(&self) -> &T {
        self.socket.as_ref().expect(PRESENT)
    }

    /// Returns a mutable reference to the wrapped socket.
    pub fn get_mut(&mut self) -> &mut T {
        self.socket.as_mut().expect(PRESENT)
    }

    /// Returns a pinned mutable reference to the wrapped socket.
    pub fn get_pin_mut(self: Pin<&mut Self>) -> Pin<&mut T> {
        Pin::new(Pin::into_inner(self).get_mut())
    }

    /// Returns the wrapped socket, which will then close without lingering.
    pub fn into_inner(mut self) -> T {
        self.socket.take().expect(PRESENT)
    }

    /// Runs `operation` on the wrapped socket, and remembers if it fails.
    #[inline]
    fn forward<R>(
        mut self: Pin<&mut Self>,
        operation: impl FnOnce(Pin<&mut T>) -> Poll<io::Result<R>>,
    ) -> Poll<io::Result<R>> {
        let polled = operation(self.as_mut().get_pin_mut());
        self.has_failed |= matches!(polled, Poll::Ready(Err(_)));
        polled
    }
}

impl<T: AsyncRead + AsyncWrite + Unpin + Send + 'static> AsyncRead for LingerSocket<T> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.forward(|socket| socket.poll_read(cx, buf))
    }
}

impl<T: AsyncRead + AsyncWrite + Unpin + Send + 'static> AsyncWrite for LingerSocket<T> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.forward(|socket| socket.poll_write(cx, buf))
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bufs: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.forward(|socket| socket.poll_write_vectored(cx, bufs))
    }

    fn is_write_vectored(&self) -> bool {
        self.get_ref().is_write_vectored()
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.forward(|socket| socket.poll_flush(cx))
    }

    // Lingering here would steal the input of a tunnel that has closed only one direction. It would
    // also be missed after an error, when hyper drops the socket without shutting it down.
    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.forward(|socket| socket.poll_shutdown(cx))
    }
}

// Lingering in `poll_shutdown` would not do. hyper does not call that after an error, a tunnel goes on
// reading after it, and a graceful shutdown would have to wait for every idle client.
impl<T: AsyncRead + AsyncWrite + Unpin + Send + 'static> Drop for LingerSocket<T> {
    fn drop(&mut self) {
        let socket = self.socket.take().filter(|_| !self.has_failed);
        let (Some(mut socket), Ok(runtime)) = (socket, Handle::try_current()) else {
            return;
        };
        // Most connections end because the client has closed, and one read finds that out. The
        // wrapped socket may be what is panicking now, and a second panic would abort the process.
        let read = || poll_discard(&mut socket, &mut Context::from_waker(Waker::noop()));
        let discarded: usize = match catch_unwind(AssertUnwindSafe(read)) {
            Ok(Poll::Ready(Some(len))) => len,
            Ok(Poll::Pending) => 0,
            Ok(Poll::Ready(None)) | Err(_) => return,
        };
        let mut meter = self.linger.meter();
        if meter.count(discarded).is_err() {
            return;
        }
        let mut is_shut_down: bool = false;
        runtime.spawn(self.linger.discard(meter, move |cx| {
            // Reading does not wait for the shutdown. A socket that buffers its output may be unable
            // to finish that until the client has finished writing and starts to read.
            is_shut_down = is_shut_down || Pin::new(&mut socket).poll_shutdown(cx).is_ready();
            poll_discard(&mut socket, cx)
        }));
    }
}

/// Reads once, and returns the number of bytes, or `None` if the input has ended or failed.
fn poll_discard(
    socket: &mut (impl AsyncRead + Unpin),
    cx: &mut Context<'_>,
) -> Poll<Option<usize>> {
    let mut buffer = [MaybeUninit::<u8>::uninit(); READ_SIZE];
    let mut buffer = ReadBuf::uninit(&mut buffer);
    let polled = Pin::new(socket).poll_read(cx, &mut buffer);
    let len: usize = buffer.filled().len();
    polled.map(|result| (result.is_ok() && len > 0).then_some(len))
}
