//! Compaction, which stops a body that arrives in small frames from using many times its size in
//! memory.
//!
//! A frame from hyper is a slice of the connection's read buffer, and keeps that whole buffer
//! alive. So small frames are copied into a buffer of our own.
//!
//! A reader that collects the body also spends 32 bytes on each frame that it keeps. So for such a
//! reader, small frames are merged as well. Merging can delay data, so it is never done for a
//! reader that streams.
//!
//! Chunks of medium size are copied only if keeping their read buffers would cost too much, which
//! `read_buffers` decides.

mod copier;
mod read_buffers;

use std::mem;
use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use copier::{Copier, SMALL};
use http_body::SizeHint;
use read_buffers::ReadBuffers;

use super::drop_guard::attach_guard;
use crate::body::PolledFrame;

/// A client can pad the size lines of a chunked upload until each chunk has one of hyper's 400 KiB
/// read buffers to itself. hyper does not show that padding. So in a chunked upload, a frame under
/// this size is copied unless [`ReadBuffers`] allows the reader to keep its buffer.
const SMALL_IF_CHUNKED: usize = 128 * 1024;
/// This many small frames pass without being copied, so that a typical body is never copied.
const FREE_FRAMES: u8 = 8;

/// Compacts the frames of one body. The default value does nothing, and is for a reader that copies
/// the frames itself.
#[derive(Default)]
pub(crate) struct Compactor {
    /// Frames of this size or larger always pass unchanged.
    copy_below: usize,
    /// The number of small frames that may still pass without being copied.
    free_frames: u8,
    /// Each medium-sized chunk that passes without a copy carries a clone of this. The reference
    /// count then shows whether the reader still holds any of them.
    lent: Option<Arc<()>>,
    read_buffers: ReadBuffers,
    copier: Option<Box<Copier>>,
}

impl Compactor {
    /// Creates a compactor. `is_chunked` says whether the frames come straight from a chunked
    /// HTTP/1 upload.
    pub(crate) fn new(is_chunked: bool) -> Self {
        Self {
            copy_below: if is_chunked { SMALL_IF_CHUNKED } else { SMALL },
            free_frames: FREE_FRAMES,
            ..Self::default()
        }
    }

    /// Returns the next frame. It may poll `source` several times in order to merge small frames.
    #[inline]
    pub(crate) fn poll_frame(
        &mut self,
        cx: &mut Context<'_>,
        mut source: impl FnMut(&mut Context<'_>) -> PolledFrame,
    ) -> PolledFrame {
        if self.is_empty() {
            let mut polled = source(cx);
            if !self.copy_if_needed(&mut polled) {
                return polled;
            }
        }
        self.poll_held(cx, source)
    }

    /// Returns the next frame when the copier holds something. This is kept out of line so that the
    /// usual path in `poll_frame` stays small.
    #[inline(never)]
    fn poll_held(
        &mut self,
        cx: &mut Context<'_>,
        mut source: impl FnMut(&mut Context<'_>) -> PolledFrame,
    ) -> PolledFrame {
        if let Some(next) = self.copier().take_postponed() {
            let mut polled = Poll::Ready(next);
            if !self.copy_if_needed(&mut polled) {
                return polled;
            }
        }
        self.copier().poll_merged(cx, &mut source)
    }

    /// Copies the data in `polled` into the copier, unless it can pass through. Returns `true` if
    /// it did, and the caller must then take the frame from the copier.
    #[inline]
    fn copy_if_needed(&mut self, polled: &mut PolledFrame) -> bool {
        let Poll::Ready(Some(Ok(frame))) = polled else {
            return false;
        };
        let copied = frame
            .data_mut()
            .and_then(|data| (!self.try_pass_through(data)).then(|| self.copier().copy(data)));
        copied.is_some()
    }

    fn copier(&mut self) -> &mut Copier {
        self.copier.get_or_insert_default()
    }

    /// Returns `true` if `data` can go straight to the reader, and `false` if it must go through
    /// the copier.
    ///
    /// A small frame that passes uses up one of the free frames. A medium-sized chunk always
    /// passes, but `data` is replaced, either with a copy or with the same bytes plus a guard that
    /// tracks them.
    #[inline]
    fn try_pass_through(&mut self, data: &mut Bytes) -> bool {
        if data.is_empty() || data.len() >= self.copy_below {
            return true;
        }
        if data.len() < SMALL {
            let is_free = self.free_frames > 0;
            self.free_frames -= u8::from(is_free);
            return is_free;
        }
        self.free_frames = 0;
        // At this size, tracking when the frame is dropped costs less than copying it.
        let lent = self.lent.get_or_insert_default();
        if Arc::strong_count(lent) == 1 {
            // The reader has dropped every earlier chunk, so those keep no read buffer alive.
            self.read_buffers = ReadBuffers::starting_with(data);
        } else if !self.read_buffers.admit(data) {
            *data = Bytes::copy_from_slice(data);
            return true;
        }
        *data = attach_guard(mem::take(data), lent.clone());
        true
    }

    /// Returns whether everything that was taken from the source has been passed on.
    pub(crate) fn is_empty(&self) -> bool {
        self.copier.as_deref().is_none_or(Copier::is_empty)
    }

    /// Adds the bytes that are being held back to the source's `hint`.
    pub(crate) fn size_hint(&self, hint: SizeHint) -> SizeHint {
        match &self.copier {
            Some(copier) => copier.size_hint(&hint),
            None => hint,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::task::Waker;

    use http_body::Frame;

    use super::*;

    fn next(compactor: &mut Compactor, data: &Bytes) -> Bytes {
        let source = |_: &mut Context<'_>| Poll::Ready(Some(Ok(Frame::data(data.clone()))));
        match compactor.poll_frame(&mut Context::from_waker(Waker::noop()), source) {
            Poll::Ready(Some(Ok(frame))) => frame.into_data().unwrap(),
            other => panic!("{other:?}"),
        }
    }

    /// Returns the indices of the chunks that are copied, out of 20 chunks of `len` bytes. `keeps`
    /// says which ones the reader keeps.
    fn copied(len: usize, keeps: impl Fn(usize) -> bool) -> Vec<usize> {
        let (mut compactor, chunk) = (Compactor::new(true), Bytes::from(vec![7; len]));
        let mut kept = Vec::new();
        let is_copied = |&at: &usize| {
            let frame = next(&mut compactor, &chunk);
            assert_eq!(frame, chunk);
            kept.extend(keeps(at).then(|| frame.slice(..1)));
            frame.as_ptr() != chunk.as_ptr()
        };
        (0..20).filter(is_copied).collect()
    }

    #[test]
    fn chunks_are_copied_only_while_the_reader_holds_an_earlier_one() {
        assert_eq!(copied(8192, |_| false), [0; 0]);
        assert_eq!(copied(8192, |_| true), Vec::from_iter(1..20));
        assert_eq!(copied(8192, |at| at == 16), [17, 18, 19]);
        assert_eq!(copied(SMALL_IF_CHUNKED, |_| true), [0; 0]);
        assert_eq!(copied(SMALL - 1, |_| false), Vec::from_iter(8..20));
    }

    /// Simulates a reader that keeps every frame, with read buffers that hold the given numbers of
    /// 4 KiB chunks. Returns the number of bytes copied and the number of buffers kept alive.
    fn collected(chunks_in_buffers: &[usize]) -> (usize, usize) {
        let (mut compactor, mut kept, mut copied) = (Compactor::new(true), Vec::new(), 0);
        let read = |_| Bytes::from(vec![0; 408 * 1024]);
        let buffers: Vec<Bytes> = chunks_in_buffers.iter().map(read).collect();
        for (buffer, &chunks) in buffers.iter().zip(chunks_in_buffers) {
            for framed in buffer.chunks(SMALL + 8).take(chunks) {
                let chunk = buffer.slice_ref(&framed[..SMALL]);
                let frame = next(&mut compactor, &chunk);
                copied += SMALL * usize::from(frame.as_ptr() != chunk.as_ptr());
                kept.push(frame);
            }
        }
        (copied, buffers.iter().filter(|it| !it.is_unique()).count())
    }

    #[test]
    fn full_read_buffers_are_kept_and_padded_ones_are_not() {
        assert_eq!(collected(&[100; 20]), (0, 20));
        assert_eq!(collected(&[52; 20]), (0, 20));
        assert_eq!(collected(&[1; 200]), (199 * SMALL, 1));
    }

    #[test]
    fn any_mix_of_full_and_padded_read_buffers_keeps_twice_the_body_and_one_buffer() {
        for seed in 0..100 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let choices = [1, rng.usize(1..100), rng.usize(1..100)];
            let chunks = Vec::from_iter((0..30).map(|_| choices[rng.usize(..3)]));
            let (copied, buffers) = collected(&chunks);
            let body = SMALL * chunks.iter().sum::<usize>();
            assert!(copied + (buffers - 1) * 408 * 1024 <= 2 * body, "{seed}");
        }
    }

    #[test]
    fn small_frames_are_merged_only_for_a_reader_that_keeps_them() {
        for (keeps, merged) in [(false, 1), (true, SMALL)] {
            let (mut compactor, mut kept) = (Compactor::new(false), Vec::new());
            let sizes = (0..5000).map(|_| {
                let frame = next(&mut compactor, &Bytes::from_static(b"x"));
                kept.extend(keeps.then(|| frame.clone()));
                frame.len()
            });
            assert_eq!(sizes.max(), Some(merged));
        }
    }
}
