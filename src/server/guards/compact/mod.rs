//! Keeps a body that comes in small frames from costing its reader many times its size.
//!
//! A small frame is a slice that keeps the connection's whole read buffer alive, so it is copied
//! into a buffer of ours. A reader that collects also pays 32 bytes for each frame, so for such a
//! reader, and no other, small frames are merged.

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

/// A chunked upload can pad each size line until a frame has a 400 KiB read buffer to itself. So
/// there, a frame under this size is copied unless the reader can afford to keep that buffer.
const SMALL_IF_CHUNKED: usize = 128 * 1024;
/// This many small frames pass untouched, so that the usual body is never copied.
const FREE_FRAMES: u8 = 8;

/// Compacts the frames of one body. The default does nothing, for a reader that copies them itself.
#[derive(Default)]
pub(crate) struct Compactor {
    copy_below: usize,
    /// The small frames that may still pass untouched.
    free_frames: u8,
    /// Shared with each larger frame, for as long as the reader holds that.
    lent: Option<Arc<()>>,
    read_buffers: ReadBuffers,
    copier: Option<Box<Copier>>,
}

impl Compactor {
    /// `is_chunked` is for frames that are cut from a chunked HTTP/1 upload.
    pub(crate) fn new(is_chunked: bool) -> Self {
        Self {
            copy_below: if is_chunked { SMALL_IF_CHUNKED } else { SMALL },
            free_frames: FREE_FRAMES,
            ..Self::default()
        }
    }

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

    /// Copies any data in `polled` that may not pass as it is, and says whether it did.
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

    /// Whether `data` may go to the reader without the copier. A larger chunk does, if need be as a copy.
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
        // At this size, learning when the frame is dropped costs less than copying it.
        let lent = self.lent.get_or_insert_default();
        if Arc::strong_count(lent) == 1 {
            self.read_buffers = ReadBuffers::starting_with(data);
        } else if !self.read_buffers.admit(data) {
            *data = Bytes::copy_from_slice(data);
            return true;
        }
        *data = attach_guard(mem::take(data), lent.clone());
        true
    }

    /// Whether everything taken from the source has been passed on.
    pub(crate) fn is_empty(&self) -> bool {
        self.copier.as_deref().is_none_or(Copier::is_empty)
    }

    /// Adds what is being held to the source's `hint`.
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

    /// Which of 20 chunks of `len` bytes are copied, for a reader that `keeps` some.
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

    /// For a reader that keeps everything, and read buffers with the given numbers of 4 KiB chunks: the
    /// bytes that were copied, and the buffers that are kept alive.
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
