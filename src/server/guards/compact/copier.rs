//! Copies small frames into buffers of our own, and merges them for a reader that collects the
//! body.
//!
//! A reader *collects* if it keeps the frames that it reads, and *streams* if it drops each one
//! after using it. The copier tells the two apart by whether its old buffers become free again.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;
use std::{mem, panic};

use bytes::BytesMut;
use http_body::{Frame, SizeHint};
use tokio::runtime::Handle;
use tokio::time::{Sleep, sleep};

use crate::body::replay::hint_plus;
use crate::body::{Next, PolledFrame};

/// A frame under this size is small. Merging stops once a frame has reached this size.
pub(super) const SMALL: usize = 4 * 1024;
/// The size of each buffer that frames are copied into.
const BUFFER: usize = 8 * 1024;
/// The most frames to take from one buffer. The copier checks whether the reader is collecting each
/// time it changes buffers, so this makes it check often enough even for one-byte frames.
const FRAMES_PER_BUFFER: u32 = 512;
/// If the reader still holds a frame this many frames later, it is considered to be keeping it.
const KEPT_FOR: u32 = 1024;
/// A reader that keeps this many tracked buffers in a row is considered to be collecting.
const COLLECTING_AFTER: u8 = 3;
/// A frame of this size has little overhead for a collecting reader, so it is not delayed to wait
/// for more data.
const WORTH_SENDING: usize = 256;
/// The longest time that a smaller frame is delayed.
const LONGEST_WAIT: Duration = Duration::from_millis(50);

#[derive(Default)]
pub(super) struct Copier {
    /// Frames are split off the front of this buffer. Any bytes in it are the start of the next
    /// frame.
    buffer: BytesMut,
    /// The number of frames that have been split off the current buffer.
    frames_taken: u32,
    /// An earlier buffer whose frames the reader still held, and the number of frames that have
    /// passed since.
    retired: Option<(BytesMut, u32)>,
    /// The number of retired buffers in a row that the reader has kept.
    kept: u8,
    /// Something from the source that could not be merged, such as a large frame, an error or the
    /// end. It is returned after the bytes in the buffer.
    postponed: Option<Next>,
    /// The timer for the wait for more bytes to merge. Without timers, only frames that are already
    /// available are merged.
    delay: Option<Pin<Box<Sleep>>>,
    has_no_timers: bool,
}

impl Copier {
    pub(super) fn is_empty(&self) -> bool {
        self.buffer.is_empty() && self.postponed.is_none()
    }

    pub(super) fn take_postponed(&mut self) -> Option<Next> {
        self.postponed.take()
    }

    /// Adds the bytes that are being held back to the source's `hint`.
    pub(super) fn size_hint(&self, hint: &SizeHint) -> SizeHint {
        let postponed = match &self.postponed {
            Some(Some(Ok(frame))) => frame.data_ref().map_or(0, |data| data.len()),
            // The body is about to fail, so it must not promise any size.
            Some(Some(Err(_))) => return SizeHint::default(),
            Some(None) | None => 0,
        };
        hint_plus(hint, self.buffer.len() + postponed)
    }

    /// Starts the next frame with a copy of `data`, which must be small.
    pub(super) fn copy(&mut self, data: &[u8]) {
        if data.len() > self.buffer.capacity() || self.frames_taken >= FRAMES_PER_BUFFER {
            self.change_buffer();
        }
        self.buffer.extend_from_slice(data);
    }

    /// Returns the frame that [`copy`](Self::copy) started. If the reader is collecting, the small
    /// frames that follow are first merged into it.
    pub(super) fn poll_merged(
        &mut self,
        cx: &mut Context<'_>,
        source: &mut dyn FnMut(&mut Context<'_>) -> PolledFrame,
    ) -> PolledFrame {
        // The loop counts iterations and not bytes, so that an endless run of empty frames also
        // ends it.
        for _ in 0..SMALL {
            let held = self.buffer.len();
            if self.kept < COLLECTING_AFTER || held >= SMALL {
                break;
            }
            let Poll::Ready(next) = source(cx) else {
                if held < WORTH_SENDING && self.poll_delay(cx).is_pending() {
                    return Poll::Pending;
                }
                break;
            };
            let capacity = self.buffer.capacity() - held;
            match next.as_ref().and_then(|it| it.as_ref().ok()?.data_ref()) {
                Some(data) if data.len() <= capacity.min(SMALL - 1) => {
                    self.buffer.extend_from_slice(data)
                }
                _ => {
                    self.postponed = Some(next);
                    break;
                }
            }
        }
        self.frames_taken += 1;
        self.delay = None;
        Poll::Ready(Some(Ok(Frame::data(self.buffer.split().freeze()))))
    }

    /// Waits for up to [`LONGEST_WAIT`]. Returns `Ready` at once if no timer is available.
    fn poll_delay(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if self.delay.is_none() && !self.has_no_timers && Handle::try_current().is_ok() {
            // Panicking is the only way in which tokio reports that a runtime has no timers. The
            // user did not ask for this timer, so their service must not fail because of it.
            self.delay = panic::catch_unwind(|| Box::pin(sleep(LONGEST_WAIT))).ok();
            self.has_no_timers = self.delay.is_none();
        }
        self.delay
            .as_mut()
            .map_or(Poll::Ready(()), |it| it.as_mut().poll(cx))
    }

    /// Makes space for more frames, by reusing the current buffer or allocating a new one.
    ///
    /// A buffer can be reused only when the reader has dropped all of its frames. So this is also
    /// where the copier learns whether the reader is collecting or streaming.
    fn change_buffer(&mut self) {
        let frames = mem::take(&mut self.frames_taken);
        if self.buffer.try_reclaim(BUFFER) {
            self.kept = 0;
            self.retired = None;
            return;
        }
        let full = mem::replace(&mut self.buffer, BytesMut::with_capacity(BUFFER));
        // A streaming reader may hold its last few frames, so one busy buffer proves nothing. Track
        // an earlier buffer until it becomes free or has been held for `KEPT_FOR` frames.
        if let Some((earlier, age)) = &mut self.retired {
            *age += frames;
            if earlier.try_reclaim(BUFFER) {
                self.kept = 0;
            } else if *age >= KEPT_FOR {
                self.kept = self.kept.saturating_add(1);
            } else {
                return;
            }
        }
        self.retired = Some((full, 0));
    }
}
