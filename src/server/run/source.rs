//! The body as it reaches a layer: paced if it is the client's, and counted.

use std::sync::Arc;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::Frame;

use super::link::reaches_parent;
use super::shared::{Origin, Place, Shared, State};
use super::stage::Frames;
use crate::BodyTooLarge;
use crate::body::PolledFrame;
use crate::meter::Meter;
use crate::server::guards::pace::Pacer;

pub(super) struct Source {
    pub(super) meter: Meter,
    /// Unlike the meter's count, this includes a frame that did not fit.
    pub(super) received: u64,
    sender: Sender,
}

/// Who the wrapped body waits for.
enum Sender {
    /// A layer further out.
    Layer,
    /// Whoever made a sub-request. Its body may or may not lead to its parent's.
    Unknown,
    /// The parent of a sub-request, which has adopted its policy as of this revision.
    Parent(usize),
    Client,
    /// The client, who has not yet kept anyone waiting under the pace in force.
    PromptClient,
    PacedClient(Box<Pacer>),
}

impl Source {
    /// `paced` is for a pace that has no deadline.
    #[inline]
    pub(super) fn new(origin: &Origin, place: Place, meter: Meter, paced: bool) -> Self {
        let sender: Sender = match (place, origin) {
            (Place::Outermost, Origin::Client) if paced => Sender::PromptClient,
            (Place::Outermost, Origin::Client) => Sender::Client,
            (Place::Outermost, Origin::Parent(..)) => Sender::Unknown,
            (Place::Nested, _) => Sender::Layer,
        };
        Self {
            meter,
            received: 0,
            sender,
        }
    }

    /// Whether there is nothing to do for a frame that is ready, but to count it.
    #[inline]
    pub(super) fn only_counts(&self) -> bool {
        matches!(
            self.sender,
            Sender::Layer | Sender::Client | Sender::PromptClient
        )
    }

    pub(super) fn is_client(&self) -> bool {
        matches!(
            self.sender,
            Sender::Client | Sender::PromptClient | Sender::PacedClient(_)
        )
    }

    /// Whether the first wait starts a clock.
    #[inline]
    pub(super) fn times_waits(&self) -> bool {
        matches!(self.sender, Sender::PromptClient)
    }

    #[inline]
    pub(super) fn count(&mut self, frame: &Frame<Bytes>) -> Result<(), BodyTooLarge> {
        self.received += frame.data_ref().map_or(0, Bytes::len) as u64;
        self.meter.count_frame(frame)
    }

    /// Takes on the pace in force.
    pub(super) fn follow(&mut self, state: &State) {
        let pacer = |pace| Pacer::new(pace, state.due, self.meter.used());
        self.sender = match (&self.sender, state.policy.options.pace.get()) {
            (Sender::Layer | Sender::Unknown | Sender::Parent(_), _) | (Sender::Client, None) => {
                return;
            }
            (Sender::PacedClient(pacer), Some(&pace)) if pacer.enforces(pace, state.due) => return,
            (_, None) => Sender::Client,
            (_, Some(_)) if state.due.is_none() => Sender::PromptClient,
            (_, Some(&pace)) => Sender::PacedClient(pacer(pace)),
        };
    }

    pub(super) fn poll_frame(
        &mut self,
        shared: &Arc<Shared>,
        cx: &mut Context<'_>,
        body: Frames<'_>,
    ) -> PolledFrame {
        let polled: PolledFrame = match &mut self.sender {
            Sender::PacedClient(pacer) => pacer.poll_frame(cx, body),
            Sender::Parent(adopted) if *adopted == shared.revision() => body(cx),
            Sender::Unknown | Sender::Parent(_) => {
                let (polled, reached) = reaches_parent(shared, || body(cx));
                if reached {
                    self.sender = Sender::Parent(shared.revision());
                }
                polled
            }
            _ => body(cx),
        };
        match (&polled, &self.sender, &shared.origin) {
            (Poll::Ready(Some(Ok(frame))), ..) => self.count(frame)?,
            (Poll::Pending, Sender::PromptClient, _) => {
                let pace = shared.lock().policy.options.pace.get().copied();
                let pacer = |pace| Sender::PacedClient(Pacer::new(pace, None, self.meter.used()));
                self.sender = pace.map_or(Sender::Client, pacer);
                return self.poll_frame(shared, cx, body);
            }
            // Middleware in between may have turned the parent's error into an end.
            (Poll::Ready(None), Sender::Parent(_), Origin::Parent(parent, _)) => {
                return Poll::Ready(parent.lock().refusal.as_ref().map(|it| Err(it.report())));
            }
            _ => {}
        }
        polled
    }
}
