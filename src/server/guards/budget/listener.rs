//! Tells a charge when its upload is waiting for the client, and what the client sends.

use std::sync::{Arc, Weak};
use std::task::{Context, Poll, Wake, Waker};

use tokio::time::Instant;

use super::charge::Charge;
use crate::body::PolledFrame;
use crate::server::sync::Mutex;

/// A wait ends at the wake-up. Ending it at the next poll would blame the client for a handler that
/// did other work in between.
pub(crate) struct Listener {
    charge: Arc<Charge>,
    relay: Arc<Relay>,
    waker: Waker,
}

impl Listener {
    pub(crate) fn new(charge: &Arc<Charge>) -> Box<Self> {
        let relay: Arc<Relay> = Arc::new(Relay {
            charge: Arc::downgrade(charge),
            task: Mutex::default(),
        });
        Box::new(Self {
            charge: charge.clone(),
            waker: relay.clone().into(),
            relay,
        })
    }

    pub(crate) fn poll_frame(
        &self,
        cx: &mut Context<'_>,
        upload: &mut dyn FnMut(&mut Context<'_>) -> PolledFrame,
    ) -> PolledFrame {
        *self.relay.task.lock() = Some(cx.waker().clone());
        // The wake-up can come before the poll has returned.
        let now: Instant = Instant::now();
        self.charge.wait_for_client(cx.waker(), now);
        let polled: PolledFrame = upload(&mut Context::from_waker(&self.waker));
        if let Poll::Ready(next) = &polled {
            let data = next
                .as_ref()
                .and_then(|frame| frame.as_ref().ok()?.data_ref());
            self.charge
                .hear_from_client(data.map_or(0, |data| data.len()), now);
        }
        polled
    }
}

struct Relay {
    /// Weak, since the connection may keep the waker for longer than the request lasts.
    charge: Weak<Charge>,
    task: Mutex<Option<Waker>>,
}

impl Wake for Relay {
    fn wake(self: Arc<Self>) {
        if let Some(charge) = self.charge.upgrade() {
            charge.hear_from_client(0, Instant::now());
        }
        let task: Option<Waker> = self.task.lock().take();
        task.into_iter().for_each(Waker::wake);
    }
}
