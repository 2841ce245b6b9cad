//! One layer's body from its first read to its last: how it fails, and how it is closed.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Body, SizeHint};

use super::pipeline::Pipeline;
use crate::body::PolledFrame;
use crate::server::guards::linger::Unread;
use crate::server::state::BodyHandle;
use crate::{BoxError, Error, Limit};

/// After this many failed reads in a row, the reader is taken to be in a loop that ignores errors.
const MOST_FAILED_READS: u8 = 128;

pub(crate) struct Reader<B> {
    pub(super) handle: BodyHandle,
    /// `None` once it has ended or been refused.
    pipeline: Option<Pin<Box<Pipeline<B>>>>,
    /// Chosen where `B`'s bounds are known, since `Drop` cannot have any.
    into_unread: fn(Pin<Box<Pipeline<B>>>) -> Option<Unread>,
    /// The level of the limit on what this body yields.
    level: usize,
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

    /// Refuses the request if `error` is ours, and makes it the first reason that was given. A broken
    /// connection is the handler's to answer.
    #[cold]
    pub(crate) fn handle_error(&mut self, error: &mut Error) {
        self.failed_reads += 1;
        match (error.refusal(), &self.pipeline) {
            (Some(limit_error), Some(pipeline)) => {
                *error = self.handle.reject(limit_error, pipeline.steps.counts());
                self.close(self.into_unread);
            }
            _ => self.handle.state().read_failed(error),
        }
    }

    #[inline]
    fn close(&mut self, remainder: impl FnOnce(Pin<Box<Pipeline<B>>>) -> Option<Unread>) {
        if let Some(pipeline) = self.pipeline.take() {
            let counts = pipeline.steps.counts();
            self.handle.close(remainder(pipeline), counts);
        }
    }

    /// Answers a read that comes after the end, or after many errors.
    ///
    /// Errors repeat, so a loop that skips them would keep its thread for ever. It is ended, but
    /// where the request has been refused, only once nothing can pass for a success any more.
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
        self.close(self.into_unread);
    }
}
