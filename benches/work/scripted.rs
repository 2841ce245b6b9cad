//! A connection in memory. With no kernel to split or batch its bytes, instruction counts repeat.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// A client that sends one request again and again, each time once the last has been answered.
/// Each read gives one of the request's packets. One that does not fit is used up, so a request that
/// is repeated must have small ones.
pub struct Scripted {
    packets: Vec<Bytes>,
    next_packet: usize,
    count: usize,
    sent: usize,
    answered: usize,
    reader: Option<Waker>,
}

impl Scripted {
    pub fn new(packets: Vec<Bytes>, count: usize) -> Self {
        Self {
            packets,
            next_packet: 0,
            count,
            sent: 0,
            answered: 0,
            reader: None,
        }
    }
}

impl Drop for Scripted {
    fn drop(&mut self) {
        assert_eq!(self.answered, self.count);
    }
}

impl AsyncRead for Scripted {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.sent > self.answered {
            self.reader = Some(cx.waker().clone());
            return Poll::Pending;
        }
        if self.sent < self.count {
            let next = self.next_packet;
            let packet = &mut self.packets[next];
            if packet.len() > buf.remaining() {
                buf.put_slice(&packet.split_to(buf.remaining()));
                return Poll::Ready(Ok(()));
            }
            buf.put_slice(packet);
            self.next_packet = (next + 1) % self.packets.len();
            self.sent += usize::from(self.next_packet == 0);
        }
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Scripted {
    fn poll_write(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        response: &[u8],
    ) -> Poll<io::Result<usize>> {
        assert!(response.ends_with(b"\r\n\r\nok"));
        self.answered += 1;
        if let Some(reader) = self.reader.take() {
            reader.wake();
        }
        Poll::Ready(Ok(response.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
