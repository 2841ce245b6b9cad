//! Watches a stream of frames.

use std::task::{Context, Poll, ready};

use super::format::Records;
use super::watcher::Watcher;
use crate::body::{Next, PolledFrame};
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
        self.0.status()?;
        let mut next: Next = ready!(source(cx));
        match next
            .as_mut()
            .map(|frame| frame.as_mut().map(|it| it.data_mut()))
        {
            Some(Ok(Some(data))) if !data.is_empty() => data.truncate(self.0.take(data)?),
            Some(Ok(Some(_)) | Err(_)) => {}
            // Trailers or the end: no more data can come.
            Some(Ok(None)) | None => drop(self.0.take(&[])?),
        }
        Poll::Ready(next)
    }

    /// Whether what the source says of its size and its end still holds.
    pub(crate) fn is_transparent(&self) -> bool {
        self.0.may_end()
    }
}
