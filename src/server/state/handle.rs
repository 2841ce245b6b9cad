//! The connection between one layer's body and the request's shared state.
//!
//! The handle keeps a copy of the request's *terms*, which are its current limits, deadline and
//! share of the memory budget. It also remembers the *revision* of that copy, a counter that
//! changes whenever the terms do. Reading a frame then needs no lock on the state unless the
//! revision has changed.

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
use crate::server::guards::unread::Unread;
use crate::{BoxError, Error};

/// Represents one open body. The request cannot end until every handle is [closed](Self::close).
pub(crate) struct BodyHandle {
    state: Arc<State>,
    source: Source,
    /// A copy of the terms as they were at `revision`.
    terms: RequestTerms,
    /// No state ever has revision zero, so zero forces an update at the next read.
    revision: usize,
    /// Whether to keep the share of the memory budget after [`close`](Self::close), so that the
    /// buffer which the body was collected into can take it over.
    pub(crate) keeps_charge: bool,
}

/// Where a body's frames come from.
pub(super) enum Source {
    /// This is the outermost layer, so the body is the upload itself.
    Connection,
    /// The body comes from another layer of the same request, perhaps through other middleware.
    OuterLayer,
    /// This is the first layer of a sub-request, such as a retry. The body may be the parent
    /// request's body or any other.
    SubRequest(Box<Parent>),
}

impl BodyHandle {
    #[inline]
    pub(super) fn new(state: Arc<State>, source: Source, terms: RequestTerms) -> Self {
        Self {
            state,
            source,
            terms,
            // Joining an existing request advances its revision, so an inner layer's body always
            // updates itself at its first read.
            revision: FIRST_REVISION,
            keeps_charge: false,
        }
    }

    /// Makes the next read apply the terms again, even if they have not changed.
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

    /// Returns whether this is the first body of its request or sub-request.
    pub(crate) fn is_outermost(&self) -> bool {
        !matches!(self.source, Source::OuterLayer)
    }

    /// Returns whether this handle's copy of the terms is current and the request has not been
    /// rejected.
    ///
    /// Call this only while the body is being polled, because it can also change the terms. If the
    /// poll comes from a sub-request, that proves that the sub-request is reading this body, and
    /// this request first adopts its limits.
    #[inline]
    pub(crate) fn record_poll_and_check_current(&self) -> bool {
        if self.state.has_sub_requests() {
            adopt_reader(&self.state);
        }
        self.state.revision() == self.revision
    }

    /// Copies the current terms. Fails with the request's limit error if it has been rejected.
    #[inline]
    pub(crate) fn update(&mut self) -> Result<(), Error> {
        // Read the revision first. If the terms change in between, the next read updates again.
        let revision = self.state.revision();
        if let Some(limit_error) = self.state.limit_error() {
            return Err(limit_error.repeated());
        }
        self.revision = revision;
        self.terms = self.state.terms();
        Ok(())
    }

    /// Records that the wrapped body is about to be polled for the first time.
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

    /// Rejects the request with `error`, unless it is already rejected. Returns the first error,
    /// which is the one that the caller should report.
    pub(crate) fn reject(&self, error: Error, counts: Counts) -> Error {
        // Save the counts now, because another thread can log the rejection before this body is
        // closed.
        self.state
            .body_counted(self.counts_to_report(counts, false));
        if let Source::SubRequest(parent) = &self.source {
            parent.share_limit_error(&self.terms.policy, &error);
        }
        self.state.reject(error)
    }

    /// Records that the body will not be read again. `remainder` is its unread part, or `None` if
    /// it has ended.
    #[inline]
    pub(crate) fn close(&mut self, remainder: Option<Unread>, counts: Counts) {
        self.terms.charge.take_if(|_| !self.keeps_charge);
        let counts = self.counts_to_report(counts, remainder.is_none());
        if self.reads_connection() {
            return self.state.upload_closed(remainder, counts);
        }
        // Only the upload itself is drained. If this body wraps an outer layer's, dropping it
        // closes that one too, which locks the state. So it must be dropped before the lock is
        // taken here.
        drop(remainder);
        self.state.body_closed(counts);
    }

    /// Keeps only the counts that this body can vouch for. Only the outermost body sees the request
    /// as the client sent it, so only that body reports the bytes received and whether they were
    /// all.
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
