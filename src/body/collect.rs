//! Collects the frames of a body into one buffer. The bound on the memory that this takes does not
//! depend on how the sender split the body into frames.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Buf;
use http::HeaderMap;
use http_body::{Body, Frame, SizeHint};

use super::BufferedBody;
use super::store::Store;

/// How many frames without data are read before other tasks get a turn. Such frames do not count
/// towards any limit, so an endless run of them would otherwise block the thread.
const EMPTY_FRAMES_PER_YIELD: u32 = 64;

/// Reads all of `body`, and passes the result through `finish`.
///
/// This function enforces no limit. `max_bytes` is the most that `body` can yield, and `body`
/// itself must fail before it yields more.
pub(crate) fn collect<B: Body, T>(
    body: B,
    max_bytes: u64,
    finish: fn(&B, BufferedBody) -> T,
) -> Collect<B, B::Data, T> {
    Collect {
        collector: Collector::new(max_bytes, &body.size_hint()),
        body,
        finish,
    }
}

pin_project_lite::pin_project! {
    /// The future that [`collect`] returns.
    ///
    /// It is written by hand because an `async fn` would hold three copies of the body. For a small
    /// body, moving those copies costs more than reading it.
    pub(crate) struct Collect<B, D, T> {
        #[pin]
        body: B,
        // `D` is `B::Data`. It is a separate parameter so that a type can hold this future without
        // a `B: Body` bound.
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

/// The data and trailers that have been collected so far. Code that stops before the body ends, or
/// that has no `Body`, uses this directly instead of [`collect`].
#[derive(Debug)]
pub(crate) struct Collector<D> {
    /// The latest frame, if it has not been put in the store yet. The first frame waits here, so
    /// that a body of only one frame is never copied. So does a frame whose allocation the store
    /// may be able to take over (see [`Store::may_adopt`]).
    latest: Option<D>,
    store: Store,
    trailers: Option<Box<HeaderMap>>,
}

impl<D: Buf> Collector<D> {
    pub(crate) fn new(max_bytes: u64, hint: &SizeHint) -> Self {
        Self {
            latest: None,
            store: Store::new(max_bytes, hint.upper()),
            trailers: None,
        }
    }

    /// Takes frames from `next` until it ends.
    #[inline]
    pub(crate) fn poll<E>(
        &mut self,
        cx: &mut Context<'_>,
        next: impl FnMut(&mut Context<'_>) -> Poll<Option<Result<Frame<D>, E>>>,
    ) -> Poll<Result<(), E>> {
        self.poll_converting(cx, next, |data| data)
    }

    /// Takes frames of another type. Only a frame that has to be kept is converted, with `keep`.
    #[inline]
    pub(crate) fn poll_converting<F: Buf, E>(
        &mut self,
        cx: &mut Context<'_>,
        mut next: impl FnMut(&mut Context<'_>) -> Poll<Option<Result<Frame<F>, E>>>,
        keep: impl Fn(F) -> D,
    ) -> Poll<Result<(), E>> {
        let mut empty_frames: u32 = 0;
        while let Some(frame) = ready!(next(cx)) {
            match frame?.into_data() {
                Ok(data) if data.has_remaining() => {
                    self.push(data, &keep);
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
    fn push<F: Buf>(&mut self, data: F, keep: impl Fn(F) -> D) {
        self.store_latest();
        if self.store.is_empty() || self.store.may_adopt(data.remaining()) {
            self.latest = Some(keep(data));
        } else {
            self.store.copy(data);
        }
    }

    /// Copies a part of a frame. Keeping a slice instead would keep the whole frame in memory.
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

    fn keep_trailers(&mut self, frame: Frame<impl Buf>) {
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
