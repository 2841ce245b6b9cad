//! The unread remainder of an upload, which the drain reads and discards.

use std::mem;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll, Waker};

use bytes::Bytes;
use http_body::Frame;
use tokio::runtime::Handle;

use crate::server::sync::Mutex;

/// The unread remainder of a body. Its type is erased so that the shared state need not be generic.
pub(crate) struct Unread {
    /// The number of bytes that remain, if that is known.
    pub(crate) size: Option<u64>,
    pub(super) frames: Box<Frames>,
}

type Frames = dyn FnMut(&mut Context<'_>) -> Polled<()> + Send;
type Polled<E> = Poll<Option<Result<Frame<Bytes>, E>>>;

impl Unread {
    pub(crate) fn new<E>(
        size: Option<u64>,
        mut frames: impl FnMut(&mut Context<'_>) -> Polled<E> + Send + 'static,
    ) -> Self {
        let frames = Box::new(move |cx: &mut Context<'_>| frames(cx).map_err(drop));
        Self { size, frames }
    }

    /// Returns a handle through which another task can reach this body while the drain owns it.
    pub(crate) fn share(&mut self, runtime: Handle) -> SharedUnread {
        let slot = Arc::new(Mutex::new(Slot {
            frames: mem::replace(&mut self.frames, ended()),
            early: Poll::Pending,
            was_polled: false,
        }));
        let weak = Arc::downgrade(&slot);
        self.frames = Box::new(move |cx| {
            let mut slot = slot.lock();
            slot.was_polled = true;
            match mem::replace(&mut slot.early, Poll::Pending) {
                Poll::Pending => (slot.frames)(cx),
                ready => ready,
            }
        });
        SharedUnread {
            slot: weak,
            runtime,
        }
    }
}

/// Lets the response's body poll or drop an upload that belongs to the drain's task.
///
/// It could instead wait for that task to do so. But middleware that reads the response with a
/// `block_on` keeps the task from running, and the two would wait for each other for ever.
pub(crate) struct SharedUnread {
    slot: Weak<Mutex<Slot>>,
    runtime: Handle,
}

struct Slot {
    frames: Box<Frames>,
    /// The result of [`SharedUnread::ask`], which the drain has not taken yet.
    early: Polled<()>,
    /// Whether the drain has polled the body. Another poll would then replace the drain's waker.
    was_polled: bool,
}

impl SharedUnread {
    /// Polls the body if the drain has not, which is what makes hyper send `100 Continue`.
    pub(crate) fn ask(self) {
        self.with(|slot| {
            if !slot.was_polled {
                slot.early = (slot.frames)(&mut Context::from_waker(Waker::noop()));
            }
        });
    }

    /// Drops the body, which makes hyper close the connection after the response.
    pub(crate) fn abandon(self) {
        self.with(|slot| slot.frames = ended());
    }

    fn with(self, action: impl FnOnce(&mut Slot)) {
        if let Some(slot) = self.slot.upgrade() {
            // Middleware may have wrapped the body in one that needs the runtime's timers.
            let _entered = self.runtime.enter();
            action(&mut slot.lock());
        }
    }
}

fn ended() -> Box<Frames> {
    Box::new(|_| Poll::Ready(None))
}
