//! Gathers frames into one buffer, in memory that does not depend on how they were split.

use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::{Buf, BufMut, Bytes};
use http::HeaderMap;
use http_body::{Body, Frame, SizeHint};

use super::BufferedBody;

/// What may be reserved on the sender's word alone.
const TRUSTED: u64 = 64 * 1024;
/// What is reserved at first for a body of unknown size.
const UNKNOWN: u64 = 4 * 1024;
/// The buffer is never more than this many times what has arrived, beyond the first reservation.
const GROWTH: u64 = 4;
/// Empty frames use up no limit, so a run of them must not keep the thread.
const EMPTY_FRAMES_PER_YIELD: u32 = 64;

/// Reads all of `body`, which must fail by itself before it yields more than `room` bytes, and
/// passes the result through `finish`.
#[inline]
pub(crate) fn collect<B: Body, T>(
    body: B,
    room: u64,
    finish: fn(&B, BufferedBody) -> T,
) -> Collect<B, B::Data, T> {
    Collect {
        collector: Collector::new(room, &body.size_hint()),
        body,
        finish,
    }
}

pin_project_lite::pin_project! {
    /// As an `async fn` this would hold three copies of the body, and for a small body moving them
    /// costs more than reading it.
    pub(crate) struct Collect<B, D, T> {
        #[pin]
        body: B,
        // `D` is the body's data, named apart so that holding this needs no bound on `B`.
        collector: Collector<D>,
        finish: fn(&B, BufferedBody) -> T,
    }
}

impl<B: Body, T> Future for Collect<B, B::Data, T> {
    type Output = Result<T, B::Error>;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Self::Output> {
        let mut this = self.project();
        let next = |cx: &mut Context<'_>| this.body.as_mut().poll_frame(cx);
        ready!(this.collector.poll(cx, next))?;
        Poll::Ready(Ok((this.finish)(&this.body, this.collector.finish())))
    }
}

/// The state of [`collect`], for a caller that stops before the body ends.
#[derive(Debug)]
pub(crate) struct Collector<D> {
    /// The first frame, which is copied only if a second one comes.
    lone: Option<D>,
    buffer: Vec<u8>,
    trailers: Option<Box<HeaderMap>>,
    room: u64,
    hinted: Option<u64>,
}

impl<D: Buf> Collector<D> {
    pub(crate) fn new(room: u64, hint: &SizeHint) -> Self {
        Self {
            lone: None,
            buffer: Vec::new(),
            trailers: None,
            room,
            hinted: hint.upper(),
        }
    }

    /// Takes frames from `next` until it ends.
    #[inline]
    pub(crate) fn poll<E>(
        &mut self,
        cx: &mut Context<'_>,
        mut next: impl FnMut(&mut Context<'_>) -> Poll<Option<Result<Frame<D>, E>>>,
    ) -> Poll<Result<(), E>> {
        let mut empty_frames: u32 = 0;
        while let Some(frame) = ready!(next(cx)) {
            match frame?.into_data() {
                Ok(data) if data.has_remaining() => {
                    self.push(data);
                    continue;
                }
                Ok(_) => {}
                Err(frame) => self.keep_trailers(frame),
            }
            empty_frames += 1;
            if empty_frames == EMPTY_FRAMES_PER_YIELD {
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
        }
        Poll::Ready(Ok(()))
    }

    #[inline]
    fn push(&mut self, data: D) {
        if data.remaining() > self.buffer.capacity() - self.buffer.len() {
            if self.buffer.is_empty() && self.lone.is_none() {
                self.lone = Some(data);
                return;
            }
            self.make_room(data.remaining());
        }
        self.buffer.put(data);
    }

    /// Takes in a part of a frame. A slice would keep the whole frame alive.
    pub(crate) fn copy(&mut self, data: impl Buf) {
        if data.remaining() > self.buffer.capacity() - self.buffer.len() {
            self.make_room(data.remaining());
        }
        self.buffer.put(data);
    }

    fn keep_trailers(&mut self, frame: Frame<D>) {
        if let Ok(trailers) = frame.into_trailers() {
            self.trailers.get_or_insert_default().extend(trailers);
        }
    }

    #[inline(never)]
    fn make_room(&mut self, additional: usize) {
        let lone: Option<D> = self.lone.take();
        let held: usize = self.buffer.len() + lone.as_ref().map_or(0, D::remaining);
        let capacity: u64 = self.capacity_for(held as u64 + additional as u64);
        let capacity: usize = usize::try_from(capacity).unwrap_or(usize::MAX);
        self.buffer.reserve_exact(capacity - self.buffer.len());
        if let Some(first) = lone {
            self.buffer.put(first);
        }
    }

    /// Sizes are counted down from the final one, not up from the first, so that the last step
    /// lands on it exactly and an allocator that cannot grow in place moves only a quarter of it.
    fn capacity_for(&self, needed: u64) -> u64 {
        let (mut capacity, free) = match self.hinted {
            Some(hinted) if hinted >= needed => (hinted.min(self.room), TRUSTED),
            _ => (self.room, UNKNOWN),
        };
        let allowed: u64 = needed.saturating_mul(GROWTH).max(free);
        while capacity > allowed {
            capacity = capacity.div_ceil(GROWTH);
        }
        capacity.max(needed)
    }

    #[inline]
    pub(crate) fn finish(&mut self) -> BufferedBody {
        let data: Bytes = match self.lone.take() {
            Some(mut lone) => lone.copy_to_bytes(lone.remaining()),
            None => {
                // `Bytes` allocates a small header to keep spare capacity. In a buffer that is all
                // but full, that header is what would take the heap over the limit.
                if self.buffer.capacity() - self.buffer.len() < 64 {
                    self.buffer.shrink_to_fit();
                }
                mem::take(&mut self.buffer).into()
            }
        };
        let trailers: Option<Box<HeaderMap>> = self.trailers.take();
        BufferedBody { data, trailers }
    }
}
