//! One layer's body from its first read to its last: what happens when a read fails, and how the
//! body is closed.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Body, SizeHint};

use super::pipeline::Pipeline;
use crate::body::PolledFrame;
use crate::server::guards::unread::Unread;
use crate::server::state::BodyHandle;
use crate::{BoxError, Error, Limit};

/// After this many failed reads in a row, the caller is assumed to be in a loop that ignores
/// errors.
const MOST_FAILED_READS: u8 = 128;

/// Polls the pipeline, and reports its errors and its end to the request's shared state.
pub(crate) struct Reader<B> {
    pub(super) handle: BodyHandle,
    /// This is `None` once the body has ended or been rejected.
    pipeline: Option<Pin<Box<Pipeline<B>>>>,
    /// Always [`Pipeline::into_unread`]. That function needs bounds on `B` which the `Drop`
    /// implementation cannot have, so `new` saves a pointer to it.
    into_unread: fn(Pin<Box<Pipeline<B>>>) -> Option<Unread>,
    /// The index of the limit that applies to the bytes which this body yields, after any decoding.
    level: usize,
    /// The number of reads in a row that have failed.
    failed_reads: u8,
}

impl<B> Reader<B> {
    pub(crate) fn new(handle: BodyHandle, pipeline: Pin<Box<Pipeline<B>>>, level: usize) -> Self
    where
        B: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    {
        Self {
            handle,
            pipeline: Some(pipeline),
            into_unread: Pipeline::into_unread,
            level,
            failed_reads: 0,
        }
    }

    pub(super) fn limit(&self) -> Limit {
        self.handle.state().limit_at(self.level)
    }

    /// Reports a failed read to the shared state.
    ///
    /// A limit error rejects the request and closes the body. If the request was already rejected,
    /// `error` is replaced with that first error, so that every layer reports the same one.
    ///
    /// Any other error, such as a broken connection, is only recorded. The handler
    /// decides how to respond to it.
    #[cold]
    pub(crate) fn handle_error(&mut self, error: &mut Error) {
        self.failed_reads += 1;
        match (error.limit_error(), &self.pipeline) {
            (Some(limit_error), Some(pipeline)) => {
                *error = self.handle.reject(limit_error, pipeline.steps.counts());
                // Close now instead of on drop, so that the upload can be drained even if the
                // handler keeps the body.
                self.close(self.into_unread);
            }
            _ => self
                .handle
                .state()
                .read_failed(error, self.handle.reads_connection()),
        }
    }

    /// Closes the body, unless it is closed already. `remainder` extracts the unread part, if any.
    #[inline]
    fn close(&mut self, remainder: impl FnOnce(Pin<Box<Pipeline<B>>>) -> Option<Unread>) {
        if let Some(pipeline) = self.pipeline.take() {
            let counts = pipeline.steps.counts();
            self.handle.close(remainder(pipeline), counts);
        }
    }

    /// Handles a read that comes after the body was closed, or after too many errors in a row.
    ///
    /// Errors repeat, so a loop that ignores them would occupy its thread for ever. Such a loop is
    /// therefore given an end of stream. If the request has been rejected, that waits until the
    /// layers have stopped waiting for the handler, so that the truncated body cannot lead to a
    /// successful response.
    #[cold]
    fn poll_after_end_or_errors(&mut self, cx: &Context<'_>) -> PolledFrame {
        match self.handle.state().limit_error() {
            None => Poll::Ready(None),
            Some(error) if self.failed_reads < MOST_FAILED_READS => {
                self.failed_reads += 1;
                Poll::Ready(Some(Err(error.repeated())))
            }
            Some(_) => self.handle.state().poll_cancel_handler(cx).map(|()| None),
        }
    }
}

impl<B: Body<Data = Bytes, Error: Into<BoxError>>> Reader<B> {
    #[inline]
    pub(super) fn poll_frame(&mut self, cx: &mut Context<'_>) -> PolledFrame {
        let is_looping = self.failed_reads >= MOST_FAILED_READS;
        let Some(pipeline) = self.pipeline.as_mut().filter(|_| !is_looping) else {
            return self.poll_after_end_or_errors(cx);
        };
        let mut polled = pipeline.as_mut().poll_frame(cx, &mut self.handle);
        match &mut polled {
            Poll::Ready(Some(Err(error))) => self.handle_error(error),
            Poll::Ready(Some(Ok(_))) => self.failed_reads = 0,
            Poll::Ready(None) => self.close(|_| None),
            Poll::Pending => {}
        }
        polled
    }

    pub(super) fn is_end_stream(&self) -> bool {
        let pipeline = self.pipeline.as_deref();
        // A rejected body must not appear to have ended, or a caller could skip the read that
        // fails.
        !self.handle.state().is_rejected() && pipeline.is_none_or(Pipeline::is_end_stream)
    }

    pub(super) fn size_hint(&self) -> SizeHint {
        match &self.pipeline {
            _ if self.handle.state().is_rejected() => SizeHint::default(),
            Some(pipeline) => pipeline.size_hint(),
            None => SizeHint::with_exact(0),
        }
    }
}

impl<B> Drop for Reader<B> {
    fn drop(&mut self) {
        // hyper's body must not simply be dropped with this one, because hyper would then close the
        // connection on a client that is still sending. Closing passes it on to be drained.
        self.close(self.into_unread);
    }
}
