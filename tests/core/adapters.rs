//! Every adapter behind one interface, so that one suite can run against them all.

use std::collections::VecDeque;
use std::io::{self, BufRead, IoSlice, Read, Write};
#[cfg(any(feature = "tokio", feature = "futures-io"))]
use std::task::Poll;
#[cfg(feature = "tokio")]
use std::{pin::Pin, task::Context, task::ready};

use body_limit::io::{LimitedReader, LimitedWriter, QuotaReader, QuotaWriter};
use body_limit::{LimitedBody, Quota};
use bytes::{Buf, Bytes};
use http_body_util::BodyExt;
#[cfg(feature = "tokio")]
use tokio::io::{
    AsyncBufRead, AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, ReadBuf,
};

use crate::support::script::{Script, Step, failure, run};

pub trait Adapter {
    /// Moves some bytes through and returns them; `None` at the end.
    fn step(&mut self) -> io::Result<Option<Vec<u8>>>;
    /// The limit, the bytes used and the bytes remaining.
    fn counts(&self) -> (u64, u64, u64);
}

pub struct Kind {
    pub name: &'static str,
    /// Whether it delivers the part of a frame that fits.
    pub splits: bool,
    pub make: fn(Vec<Step>, u64) -> Box<dyn Adapter>,
}

macro_rules! kind {
    ($name:literal, $splits:literal, $new:path, $wrap:expr, |$it:ident| $step:expr) => {
        Kind {
            name: $name,
            splits: $splits,
            make: |steps, limit| {
                Box::new(Driven {
                    it: $new($wrap(steps), limit),
                    step: |$it| $step,
                    counts: |it| (it.limit().as_u64(), it.used(), it.remaining()),
                })
            },
        }
    };
}

pub fn all() -> Vec<Kind> {
    vec![
        kind!("Body", false, LimitedBody::new, Script::new, |it| {
            let frame = run(it.frame()).transpose().map_err(into_io)?;
            Ok(frame.map(|frame| frame.into_data().unwrap_or_default().to_vec()))
        }),
        kind!("Read", true, LimitedReader::new, Pipe::new, |it| {
            let mut buf = [0; 64];
            Read::read(it, &mut buf).map(|n| some(&buf[..n]))
        }),
        kind!("BufRead", true, LimitedReader::new, Pipe::new, |it| {
            let seen = some(BufRead::fill_buf(it)?);
            BufRead::consume(it, seen.as_ref().map_or(0, Vec::len));
            Ok(seen)
        }),
        kind!("Write", true, LimitedWriter::new, Pipe::new, |it| write(
            it,
            Write::write
        )),
        kind!(
            "Write, vectored",
            true,
            LimitedWriter::new,
            Pipe::new,
            |it| { write(it, |it, buf| Write::write_vectored(it, &slices(buf))) }
        ),
        #[cfg(feature = "tokio")]
        kind!("AsyncRead", true, LimitedReader::new, Pipe::new, |it| {
            let mut buf = Vec::with_capacity(64);
            buf.push(b'-');
            run(AsyncReadExt::read_buf(it, &mut buf)).map(|_| some(&buf[1..]))
        }),
        #[cfg(feature = "tokio")]
        kind!("AsyncBufRead", true, LimitedReader::new, Pipe::new, |it| {
            let seen = some(run(AsyncBufReadExt::fill_buf(it))?);
            AsyncBufReadExt::consume(it, seen.as_ref().map_or(0, Vec::len));
            Ok(seen)
        }),
        #[cfg(feature = "tokio")]
        kind!("AsyncWrite", true, LimitedWriter::new, Pipe::new, |it| {
            write(it, |it, buf| run(AsyncWriteExt::write(it, buf)))
        }),
        #[cfg(feature = "tokio")]
        kind!(
            "AsyncWrite, vectored",
            true,
            LimitedWriter::new,
            Pipe::new,
            |it| {
                write(it, |it, buf| {
                    run(AsyncWriteExt::write_vectored(it, &slices(buf)))
                })
            }
        ),
        kind!("Quota Read", true, quota_reader, Pipe::new, |it| {
            let mut buf = [0; 64];
            Read::read(it, &mut buf).map(|n| some(&buf[..n]))
        }),
        kind!("Quota BufRead", true, quota_reader, Pipe::new, |it| {
            let seen = some(BufRead::fill_buf(it)?);
            BufRead::consume(it, seen.as_ref().map_or(0, Vec::len));
            Ok(seen)
        }),
        kind!("Quota Write", true, quota_writer, Pipe::new, |it| write(
            it,
            Write::write
        )),
        #[cfg(feature = "tokio")]
        kind!("Quota AsyncRead", true, quota_reader, Pipe::new, |it| {
            let mut buf = Vec::with_capacity(64);
            buf.push(b'-');
            let read = run(AsyncReadExt::read_buf(it, &mut buf));
            read.map(|_| some(&buf[1..]))
        }),
        #[cfg(feature = "tokio")]
        kind!("Quota AsyncWrite", true, quota_writer, Pipe::new, |it| {
            write(it, |it, buf| run(AsyncWriteExt::write(it, buf)))
        }),
        #[cfg(feature = "futures-io")]
        kind!(
            "futures AsyncRead",
            true,
            LimitedReader::new,
            Pipe::new,
            |it| futures::read(it)
        ),
        #[cfg(feature = "futures-io")]
        kind!(
            "futures Quota AsyncRead",
            true,
            quota_reader,
            Pipe::new,
            |it| futures::read(it)
        ),
        #[cfg(feature = "futures-io")]
        kind!(
            "futures AsyncBufRead",
            true,
            LimitedReader::new,
            Pipe::new,
            |it| futures::fill(it)
        ),
        #[cfg(feature = "futures-io")]
        kind!(
            "futures Quota AsyncBufRead",
            true,
            quota_reader,
            Pipe::new,
            |it| futures::fill(it)
        ),
        #[cfg(feature = "futures-io")]
        kind!(
            "futures AsyncWrite",
            true,
            LimitedWriter::new,
            Pipe::new,
            |it| write(it, futures::write)
        ),
        #[cfg(feature = "futures-io")]
        kind!(
            "futures Quota AsyncWrite",
            true,
            quota_writer,
            Pipe::new,
            |it| write(it, futures::write)
        ),
        #[cfg(feature = "stream")]
        kind!(
            "Stream",
            false,
            body_limit::LimitedStream::new,
            |steps| Script::new(steps).into_data_stream(),
            |it| {
                let chunk = run(futures_util::StreamExt::next(it)).transpose();
                Ok(chunk.map_err(into_io)?.map(Vec::from))
            }
        ),
    ]
}

fn quota_reader(pipe: Pipe, limit: u64) -> QuotaReader<Pipe> {
    Quota::new(limit).reader(pipe)
}

fn quota_writer(pipe: Pipe, limit: u64) -> QuotaWriter<Pipe> {
    Quota::new(limit).writer(pipe)
}

fn into_io(error: body_limit::Error) -> io::Error {
    match error {
        body_limit::Error::Body(inner) => *inner.downcast::<io::Error>().unwrap(),
        error => error.into(),
    }
}

trait Writer {
    fn pipe(&mut self) -> &mut Pipe;
}

impl Writer for LimitedWriter<Pipe> {
    fn pipe(&mut self) -> &mut Pipe {
        self.get_mut()
    }
}

impl Writer for QuotaWriter<Pipe> {
    fn pipe(&mut self) -> &mut Pipe {
        self.get_mut()
    }
}

type Moved = io::Result<Option<Vec<u8>>>;

struct Driven<T> {
    it: T,
    step: fn(&mut T) -> Moved,
    counts: fn(&T) -> (u64, u64, u64),
}

impl<T> Adapter for Driven<T> {
    fn step(&mut self) -> Moved {
        (self.step)(&mut self.it)
    }

    fn counts(&self) -> (u64, u64, u64) {
        (self.counts)(&self.it)
    }
}

fn some(bytes: &[u8]) -> Option<Vec<u8>> {
    (!bytes.is_empty()).then(|| bytes.to_vec())
}

fn slices(buf: &[u8]) -> [IoSlice<'_>; 3] {
    let (left, right) = buf.split_at(buf.len() / 2);
    [IoSlice::new(&[]), IoSlice::new(left), IoSlice::new(right)]
}

/// Offers all that the script has left; the pipe takes one step's worth, so writes are short.
fn write<W: Writer>(it: &mut W, write: fn(&mut W, &[u8]) -> io::Result<usize>) -> Moved {
    let offered = it.pipe().rest();
    let written = write(it, &offered)?;
    let stored = std::mem::take(&mut it.pipe().stored);
    assert_eq!(stored, offered[..written]);
    Ok(some(&stored))
}

/// A scripted stream. Reading yields the script's data; writing accepts as much at a time.
pub struct Pipe {
    steps: VecDeque<Step>,
    current: Bytes,
    stored: Vec<u8>,
}

impl Pipe {
    fn new(steps: Vec<Step>) -> Self {
        Self {
            steps: steps.into(),
            current: Bytes::new(),
            stored: Vec::new(),
        }
    }

    fn rest(&self) -> Vec<u8> {
        let later = self.steps.iter().flat_map(|step| match step {
            Step::Data(data) => &data[..],
            _ => &[],
        });
        self.current.iter().chain(later).copied().collect()
    }
}

impl BufRead for Pipe {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.current.is_empty() {
            match self.steps.pop_front() {
                Some(Step::Data(data)) => self.current = data,
                Some(Step::Trailers) => {}
                Some(Step::Wait) => return Err(io::ErrorKind::Interrupted.into()),
                Some(Step::Fail) => return Err(failure()),
                None => break,
            }
        }
        Ok(&self.current)
    }

    fn consume(&mut self, amount: usize) {
        self.current.advance(amount);
    }
}

impl Read for Pipe {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let read = Read::read(&mut BufRead::fill_buf(self)?, buf)?;
        self.current.advance(read);
        Ok(read)
    }
}

impl Write for Pipe {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        let written = Read::read(self, &mut buf.to_vec())?;
        self.stored.extend_from_slice(&buf[..written]);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(any(feature = "tokio", feature = "futures-io"))]
fn pending_if_interrupted<T>(result: io::Result<T>) -> Poll<io::Result<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::Interrupted => Poll::Pending,
        result => Poll::Ready(result),
    }
}

#[cfg(feature = "tokio")]
impl AsyncRead for Pipe {
    fn poll_read(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let read = ready!(pending_if_interrupted(Read::read(
            self.get_mut(),
            buf.initialize_unfilled()
        )))?;
        buf.advance(read);
        Poll::Ready(Ok(()))
    }
}

#[cfg(feature = "tokio")]
impl AsyncBufRead for Pipe {
    fn poll_fill_buf(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
        pending_if_interrupted(BufRead::fill_buf(self.get_mut()))
    }

    fn consume(self: Pin<&mut Self>, amount: usize) {
        BufRead::consume(self.get_mut(), amount);
    }
}

#[cfg(feature = "tokio")]
impl AsyncWrite for Pipe {
    fn poll_write(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buf: &[u8],
    ) -> Poll<io::Result<usize>> {
        pending_if_interrupted(Write::write(self.get_mut(), buf))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

#[cfg(feature = "futures-io")]
mod futures {
    use std::io::{self, BufRead, Read, Write};
    use std::pin::Pin;
    use std::task::{Context, Poll};

    use futures_util::io::*;

    use super::{Moved, Pipe, pending_if_interrupted, run, slices, some};

    pub fn read(it: &mut (impl AsyncRead + Unpin)) -> Moved {
        let mut buf = [0; 64];
        run(it.read(&mut buf)).map(|n| some(&buf[..n]))
    }

    pub fn fill(it: &mut (impl AsyncBufRead + Unpin)) -> Moved {
        let seen = some(run(it.fill_buf())?);
        it.consume_unpin(seen.as_ref().map_or(0, Vec::len));
        Ok(seen)
    }

    pub fn write(it: &mut (impl AsyncWrite + Unpin), buf: &[u8]) -> io::Result<usize> {
        run(it.write_vectored(&slices(buf)))
    }

    impl AsyncRead for Pipe {
        fn poll_read(
            self: Pin<&mut Self>,
            _: &mut Context<'_>,
            buf: &mut [u8],
        ) -> Poll<io::Result<usize>> {
            pending_if_interrupted(Read::read(self.get_mut(), buf))
        }
    }

    impl AsyncBufRead for Pipe {
        fn poll_fill_buf(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<&[u8]>> {
            pending_if_interrupted(BufRead::fill_buf(self.get_mut()))
        }

        fn consume(self: Pin<&mut Self>, amount: usize) {
            BufRead::consume(self.get_mut(), amount);
        }
    }

    impl AsyncWrite for Pipe {
        fn poll_write(
            self: Pin<&mut Self>,
            _: &mut Context<'_>,
            buf: &[u8],
        ) -> Poll<io::Result<usize>> {
            pending_if_interrupted(Write::write(self.get_mut(), buf))
        }

        fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
            Poll::Ready(Ok(()))
        }

        fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
            Poll::Ready(Ok(()))
        }
    }
}
