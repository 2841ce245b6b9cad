//! One layer's body, as the shared state knows it.

use std::pin::Pin;
use std::sync::Arc;
use std::task::Context;

use bytes::Bytes;
use http_body::Body;

use super::observers::Counts;
use super::shared::{FIRST_REVISION, State};
use super::sub_request::{Parent, adopt_reader};
use super::terms::RequestTerms;
use crate::body::PolledFrame;
use crate::server::guards::linger::Unread;
use crate::{BoxError, Error};

/// An open body. Its request cannot end until it is [closed](Self::close).
pub(crate) struct BodyHandle {
    state: Arc<State>,
    source: Source,
    /// A copy of the terms, as they were at this revision. No state has revision zero.
    terms: RequestTerms,
    revision: usize,
    /// Whether the charge outlasts [`close`](Self::close), for a buffer to take it over.
    pub(crate) keeps_charge: bool,
}

/// Where a body's frames come from.
pub(super) enum Source {
    Connection,
    OuterLayer,
    SubRequest(Box<Parent>),
}

impl BodyHandle {
    #[inline]
    pub(super) fn new(state: Arc<State>, source: Source, terms: RequestTerms) -> Self {
        Self {
            state,
            source,
            terms,
            revision: FIRST_REVISION,
            keeps_charge: false,
        }
    }

    /// Has the terms applied again at the next read, even if they have not changed.
    pub(crate) fn recheck_at_next_read(&mut self) {
        self.revision = 0;
    }

    pub(crate) fn terms(&self) -> &RequestTerms {
        &self.terms
    }

    pub(crate) fn state(&self) -> &Arc<State> {
        &self.state
    }

    pub(crate) fn reads_connection(&self) -> bool {
        matches!(self.source, Source::Connection)
    }

    pub(crate) fn is_outermost(&self) -> bool {
        !matches!(self.source, Source::OuterLayer)
    }

    /// Whether the body has been given the terms in force, and the request has not been refused.
    #[inline]
    pub(crate) fn record_poll_and_check_current(&self) -> bool {
        if self.state.has_sub_requests() {
            adopt_reader(&self.state);
        }
        self.state.revision() == self.revision
    }

    /// Takes on the terms in force, or fails with the request's refusal.
    #[inline]
    pub(crate) fn update(&mut self) -> Result<(), Error> {
        let revision = self.state.revision();
        if let Some(limit_error) = self.state.limit_error() {
            return Err(limit_error.repeated());
        }
        self.revision = revision;
        self.terms = self.state.terms();
        Ok(())
    }

    /// The wrapped body is about to be polled for the first time.
    #[inline]
    pub(crate) fn first_polled(&self) {
        if self.reads_connection() {
            self.state.upload_first_polled();
        }
    }

    /// Polls the body that the layer has wrapped.
    #[inline(always)]
    pub(crate) fn poll_body(
        &mut self,
        cx: &mut Context<'_>,
        mut body: Pin<&mut impl Body<Data = Bytes, Error: Into<BoxError>>>,
    ) -> PolledFrame {
        let mut poll = || body.as_mut().poll_frame(cx).map_err(Error::from_body);
        match &mut self.source {
            Source::SubRequest(parent) => parent.poll_body(&self.state, &mut poll),
            Source::Connection | Source::OuterLayer => poll(),
        }
    }

    /// Refuses the request, and returns the reason that counts: the first one given.
    pub(crate) fn reject(&self, error: Error, counts: Counts) -> Error {
        // Another thread can report the refusal before this body has been closed.
        self.state
            .body_counted(self.counts_to_report(counts, false));
        if let Source::SubRequest(parent) = &self.source {
            parent.share_limit_error(&self.terms.policy, &error);
        }
        self.state.reject(error)
    }

    /// The body will not be read again, and has left `rest`.
    #[inline]
    pub(crate) fn close(&mut self, remainder: Option<Unread>, counts: Counts) {
        self.terms.charge.take_if(|_| !self.keeps_charge);
        let counts = self.counts_to_report(counts, remainder.is_none());
        if self.reads_connection() {
            return self.state.upload_closed(remainder, counts);
        }
        drop(remainder);
        self.state.body_closed(counts);
    }

    /// Only the outermost body sees the request as it was sent.
    #[inline]
    fn counts_to_report(&self, mut counts: Counts, is_complete: bool) -> Counts {
        if self.is_outermost() {
            counts.is_complete = is_complete;
        } else {
            counts.wire = 0;
        }
        counts
    }
}
