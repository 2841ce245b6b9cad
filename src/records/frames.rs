//! Applies a record limit to the frames of a body.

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

    /// Returns the limit error once every byte before it has been delivered. The caller must not
    /// read the source after that.
    pub(crate) fn status(&self) -> Result<(), Error> {
        self.0.status()
    }

    /// Scans a polled frame. If a limit is exceeded within the frame, this truncates the frame at
    /// that point, and the next read gives the error. If none of the frame may be delivered, this
    /// returns the error at once.
    pub(crate) fn watch(&mut self, polled: &mut PolledFrame) -> Result<(), Error> {
        let data = match polled {
            Poll::Ready(Some(Ok(frame))) => frame.data_mut(),
            Poll::Ready(None) => None,
            Poll::Ready(Some(Err(_))) | Poll::Pending => return Ok(()),
        };
        match data {
            Some(data) if data.is_empty() => {}
            Some(data) => data.truncate(self.0.take(data)?),
            // After trailers or the end of the body, no more data can come.
            None => drop(self.0.take(&[])?),
        }
        Ok(())
    }

    /// Returns whether the source's `size_hint` and `is_end_stream` can be passed on. They cannot
    /// if this watcher has an error to give, or would give one if the body ended here.
    pub(crate) fn is_transparent(&self) -> bool {
        self.0.may_end()
    }
}
