//! Copies small frames into buffers of ours, and merges them for a reader that collects.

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

/// A frame under this size is small, and merging stops at it.
pub(super) const SMALL: usize = 4 * 1024;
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

#[derive(Default)]
pub(super) struct Copier {
    /// Frames are cut from its front. What it holds is waiting to be merged with more.
    buffer: BytesMut,
    frames_taken: u32,
    /// An earlier buffer that the reader still held, and the frames that have passed since.
    retired: Option<(BytesMut, u32)>,
    /// How many retired buffers in a row the reader has kept.
    kept: u8,
    /// What the source gave that could not be merged, to follow what the buffer holds.
    postponed: Option<Next>,
    /// The wait for more bytes to merge. Without timers, only frames that are ready get merged.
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

    /// Adds what is being held to the source's `hint`.
    pub(super) fn size_hint(&self, hint: &SizeHint) -> SizeHint {
        let postponed = match &self.postponed {
            Some(Some(Ok(frame))) => frame.data_ref().map_or(0, |data| data.len()),
            Some(Some(Err(_))) => return SizeHint::default(),
            Some(None) | None => 0,
        };
        hint_plus(hint, self.buffer.len() + postponed)
    }

    /// Starts the next frame with `data`, which is small.
    pub(super) fn copy(&mut self, data: &[u8]) {
        if data.len() > self.buffer.capacity() || self.frames_taken >= FRAMES_PER_BUFFER {
            self.change_buffer();
        }
        self.buffer.extend_from_slice(data);
    }

    /// Gives that frame, with the small ones that follow it if the reader is collecting.
    pub(super) fn poll_merged(
        &mut self,
        cx: &mut Context<'_>,
        source: &mut dyn FnMut(&mut Context<'_>) -> PolledFrame,
    ) -> PolledFrame {
        // Counting turns, and not bytes, also ends a run of empty frames.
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

    fn poll_delay(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        if self.delay.is_none() && !self.has_no_timers && Handle::try_current().is_ok() {
            // tokio says that a runtime has no timers only by panicking, and a service that asked
            // for none must not fail for it.
            self.delay = panic::catch_unwind(|| Box::pin(sleep(LONGEST_WAIT))).ok();
            self.has_no_timers = self.delay.is_none();
        }
        self.delay
            .as_mut()
            .map_or(Poll::Ready(()), |it| it.as_mut().poll(cx))
    }

    /// A buffer can be used again only when all its frames have been dropped, which is also how a
    /// reader that collects is told from one that streams.
    fn change_buffer(&mut self) {
        let frames = mem::take(&mut self.frames_taken);
        if self.buffer.try_reclaim(BUFFER) {
            self.kept = 0;
            self.retired = None;
            return;
        }
        let full = mem::replace(&mut self.buffer, BytesMut::with_capacity(BUFFER));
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
