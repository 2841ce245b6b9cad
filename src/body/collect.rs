//! Gathers frames into one buffer, in memory that does not depend on how they were split.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Buf;
use http::HeaderMap;
use http_body::{Body, Frame, SizeHint};

use super::BufferedBody;
use super::store::Store;

/// Empty frames use up no limit, so a run of them must not keep the thread.
const EMPTY_FRAMES_PER_YIELD: u32 = 64;

/// Reads all of `body`, which must fail by itself before it yields more than `room` bytes, and
/// passes the result through `finish`.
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
    /// The latest frame, if it is the first or may be adopted. A lone frame is never copied.
    latest: Option<D>,
    store: Store,
    trailers: Option<Box<HeaderMap>>,
}

impl<D: Buf> Collector<D> {
    pub(crate) fn new(room: u64, hint: &SizeHint) -> Self {
        Self {
            latest: None,
            store: Store::new(room, hint.upper()),
            trailers: None,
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
        self.store_latest();
        if self.store.is_empty() || self.store.may_adopt(data.remaining()) {
            self.latest = Some(data);
        } else {
            self.store.copy(data);
        }
    }

    /// Takes in a part of a frame. A slice would keep the whole frame alive.
    pub(crate) fn copy(&mut self, data: impl Buf) {
        if data.has_remaining() {
            self.store_latest();
            self.store.copy(data);
        }
    }

    fn store_latest(&mut self) {
        if let Some(latest) = self.latest.take() {
            self.store.adopt(latest);
        }
    }

    fn keep_trailers(&mut self, frame: Frame<D>) {
        if let Ok(trailers) = frame.into_trailers() {
            self.trailers.get_or_insert_default().extend(trailers);
        }
    }

    #[inline]
    pub(crate) fn finish(&mut self) -> BufferedBody {
        let data = match self.latest.take() {
            Some(mut lone) if self.store.is_empty() => lone.copy_to_bytes(lone.remaining()),
            last => self.store.finish(last),
        };
        let trailers = self.trailers.take();
        BufferedBody { data, trailers }
    }
}
