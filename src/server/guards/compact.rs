//! Keeps a body that comes in small frames from costing its reader many times its size.
//!
//! A small frame is a slice that keeps the connection's whole read buffer alive, so it is copied
//! into a buffer of ours. A reader that collects also pays 32 bytes for each frame, so for such a
//! reader, and no other, small frames are merged.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;
use std::{mem, panic};

use bytes::{Bytes, BytesMut};
use http_body::{Frame, SizeHint};
use tokio::runtime::Handle;
use tokio::time::{Instant, Sleep, sleep};

use crate::body::replay::hint_plus;
use crate::body::{Next, PolledFrame};

/// A frame under this size is small, and merging stops at it.
const SMALL: usize = 4 * 1024;
/// A chunked upload can pad each size line until a frame has a 400 KiB read buffer to itself. So
/// there, a frame is copied unless it is large enough for that not to matter.
const SMALL_IF_CHUNKED: usize = 128 * 1024;
/// This many small frames pass untouched, so that the usual body is never copied.
const FREE_FRAMES: u8 = 8;
const BUFFER: usize = 8 * 1024;
/// The most frames cut from one buffer, which is how often the reader's habit is looked at.
const FRAMES_PER_BUFFER: u32 = 512;
/// A reader that still holds a frame this many frames later is keeping it.
const KEPT_FOR: u32 = 1024;
/// A reader that does so this many times in a row is collecting.
const COLLECTING_AFTER: u8 = 3;
/// A frame of this size costs a collector little, so it is not held back to wait for more.
const WORTH_SENDING: usize = 256;
const LONGEST_WAIT: Duration = Duration::from_millis(50);

/// Compacts the frames of one body.
#[derive(Debug)]
pub(crate) struct Compactor {
    /// The small frames that may still pass untouched.
    free_frames: u8,
    copy_below: usize,
    copier: Option<Box<Copier>>,
}

impl Compactor {
    pub(crate) const fn new() -> Self {
        Self {
            free_frames: FREE_FRAMES,
            copy_below: SMALL,
            copier: None,
        }
    }

    /// For a reader that copies every frame itself.
    pub(crate) const fn off() -> Self {
        Self {
            free_frames: FREE_FRAMES,
            copy_below: 0,
            copier: None,
        }
    }

    /// For frames that are cut from a chunked HTTP/1 upload.
    pub(crate) const fn for_chunks() -> Self {
        Self {
            free_frames: FREE_FRAMES,
            copy_below: SMALL_IF_CHUNKED,
            copier: None,
        }
    }

    pub(crate) fn poll_frame(
        &mut self,
        cx: &mut Context<'_>,
        source: &mut dyn FnMut(&mut Context<'_>) -> PolledFrame,
    ) -> PolledFrame {
        if let Some(copier) = &mut self.copier {
            return copier.poll_frame(cx, source, self.copy_below);
        }
        let polled: PolledFrame = source(cx);
        if let Poll::Ready(Some(Ok(frame))) = &polled {
            self.note(frame);
        }
        polled
    }

    /// Until this holds, frames may go round the compactor, as long as it [notes](Self::note) them.
    #[inline]
    pub(crate) fn is_copying(&self) -> bool {
        self.copier.is_some()
    }

    #[inline]
    pub(crate) fn note(&mut self, frame: &Frame<Bytes>) {
        if let Some(data) = data_below(self.copy_below, frame) {
            // Behind a larger frame there is likely to be a larger buffer.
            let cost: u8 = if data.len() < SMALL { 1 } else { FREE_FRAMES };
            self.free_frames = self.free_frames.saturating_sub(cost);
            if self.free_frames == 0 {
                self.copier = Some(Copier::new());
            }
        }
    }

    /// Whether everything taken from the source has been passed on.
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        let is_empty = |copier: &Copier| copier.buffer.is_empty() && copier.postponed.is_none();
        self.copier.as_deref().is_none_or(is_empty)
    }

    /// Adds what is being held to the source's `hint`.
    #[inline]
    pub(crate) fn size_hint(&self, hint: SizeHint) -> SizeHint {
        let Some(copier) = &self.copier else {
            return hint;
        };
        let postponed: usize = match &copier.postponed {
            Some(Some(Ok(frame))) => frame.data_ref().map_or(0, |data| data.len()),
            Some(Some(Err(_))) => return SizeHint::default(),
            Some(None) | None => 0,
        };
        hint_plus(&hint, copier.buffer.len() + postponed)
    }
}

#[derive(Debug)]
struct Copier {
    /// Frames are cut from its front. What it holds is waiting to be merged with more.
    buffer: BytesMut,
    frames_cut: u32,
    /// An earlier buffer that the reader had not let go of, and the frames that have passed since.
    retired: Option<(BytesMut, u32)>,
    /// How many retired buffers in a row the reader has kept.
    kept: u8,
    /// What the source gave that could not be merged, to follow what the buffer holds.
    postponed: Option<Next>,
    wait: Wait,
}

impl Copier {
    #[cold]
    fn new() -> Box<Self> {
        Box::new(Self {
            buffer: BytesMut::with_capacity(BUFFER),
            frames_cut: 0,
            retired: None,
            kept: 0,
            postponed: None,
            wait: Wait::Unused,
        })
    }

    fn poll_frame(
        &mut self,
        cx: &mut Context<'_>,
        source: &mut dyn FnMut(&mut Context<'_>) -> PolledFrame,
        copy_below: usize,
    ) -> PolledFrame {
        // Counting turns, and not bytes, also ends a run of empty frames.
        for _ in 0..SMALL {
            let held: usize = self.buffer.len();
            let polled: PolledFrame = self
                .postponed
                .take()
                .map_or_else(|| source(cx), Poll::Ready);
            let Poll::Ready(next) = polled else {
                if held == 0 || (held < WORTH_SENDING && self.wait.poll(cx).is_pending()) {
                    return Poll::Pending;
                }
                break;
            };
            let room: usize = self.buffer.capacity() - held;
            match next
                .as_ref()
                .and_then(|it| data_below(copy_below, it.as_ref().ok()?))
            {
                Some(data) if held == 0 && !data.is_empty() => {
                    if data.len() > room || self.frames_cut >= FRAMES_PER_BUFFER {
                        self.change_buffer(data.len().max(BUFFER));
                    }
                    self.buffer.extend_from_slice(data);
                }
                _ if held == 0 => return Poll::Ready(next),
                Some(data) if data.len() <= room => self.buffer.extend_from_slice(data),
                _ => {
                    self.postponed = Some(next);
                    break;
                }
            }
            if self.kept < COLLECTING_AFTER || self.buffer.len() >= SMALL {
                break;
            }
        }
        self.frames_cut += 1;
        self.wait.stop();
        Poll::Ready(Some(Ok(Frame::data(self.buffer.split().freeze()))))
    }

    /// A buffer can be used again only when all its frames have been dropped, which is also how a
    /// reader that collects is told from one that streams.
    fn change_buffer(&mut self, size: usize) {
        let frames: u32 = mem::take(&mut self.frames_cut);
        if self.buffer.try_reclaim(BUFFER) {
            (self.kept, self.retired) = (0, None);
            self.buffer.reserve(size);
            return;
        }
        let mut freed: Option<BytesMut> = None;
        if let Some((mut earlier, age)) = self.retired.take() {
            if earlier.try_reclaim(BUFFER) {
                (self.kept, freed) = (0, Some(earlier));
            } else if age + frames >= KEPT_FOR {
                self.kept = self.kept.saturating_add(1);
            } else {
                self.retired = Some((earlier, age + frames));
            }
        }
        let mut next: BytesMut = freed.unwrap_or_default();
        next.reserve(size);
        let full: BytesMut = mem::replace(&mut self.buffer, next);
        self.retired.get_or_insert((full, 0));
    }
}

/// The wait for more bytes to merge.
#[derive(Debug)]
enum Wait {
    Unused,
    Timer {
        timer: Pin<Box<Sleep>>,
        running: bool,
    },
    /// There are no timers here, so only frames that are ready get merged.
    Impossible,
}

impl Wait {
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if let Self::Unused = self {
            // tokio says that a runtime has no timers only by panicking, and a service that asked
            // for none must not fail for it.
            let timer: Option<Sleep> = Handle::try_current()
                .ok()
                .and_then(|_| panic::catch_unwind(|| sleep(LONGEST_WAIT)).ok());
            *self = timer.map_or(Self::Impossible, |timer| Self::Timer {
                timer: Box::pin(timer),
                running: true,
            });
        }
        let Self::Timer { timer, running } = self else {
            return Poll::Ready(());
        };
        if !mem::replace(running, true) {
            timer.as_mut().reset(Instant::now() + LONGEST_WAIT);
        }
        timer.as_mut().poll(cx)
    }

    fn stop(&mut self) {
        if let Self::Timer { running, .. } = self {
            *running = false;
        }
    }
}

#[inline]
fn data_below(len: usize, frame: &Frame<Bytes>) -> Option<&[u8]> {
    let data: &[u8] = frame.data_ref()?;
    (data.len() < len).then_some(data)
}
