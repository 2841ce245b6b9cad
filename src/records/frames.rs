//! Watches a stream of frames.

use std::task::{Context, Poll};

use super::format::Records;
use super::watcher::Watcher;
use crate::Error;
use crate::body::PolledFrame;
use crate::check::Checker;

#[derive(Debug)]
pub(crate) struct FrameWatcher(Checker<Watcher>);

impl FrameWatcher {
    pub(crate) fn new(records: Records) -> Self {
        Self(records.checker())
    }

    pub(crate) fn poll_frame(
        &mut self,
        cx: &mut Context<'_>,
        source: impl FnOnce(&mut Context<'_>) -> PolledFrame,
    ) -> PolledFrame {
        self.status()?;
        let mut polled = source(cx);
        self.watch(&mut polled)?;
        polled
    }

    /// Fails if all that came before a refusal has been delivered. The source is then not to be read.
    pub(crate) fn status(&self) -> Result<(), Error> {
        self.0.status()
    }

    /// Cuts a frame short at a refusal, or fails if none of it may pass.
    pub(crate) fn watch(&mut self, polled: &mut PolledFrame) -> Result<(), Error> {
        let data = match polled {
            Poll::Ready(Some(Ok(frame))) => frame.data_mut(),
            Poll::Ready(None) => None,
            Poll::Ready(Some(Err(_))) | Poll::Pending => return Ok(()),
        };
        match data {
            Some(data) if data.is_empty() => {}
            Some(data) => data.truncate(self.0.take(data)?),
            // Trailers or the end: no more data can come.
            None => drop(self.0.take(&[])?),
        }
        Ok(())
    }

    /// Whether what the source says of its size and its end still holds.
    pub(crate) fn is_transparent(&self) -> bool {
        self.0.may_end()
    }
}
