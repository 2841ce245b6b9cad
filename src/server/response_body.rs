//! The body that the layer answers with.

use std::fmt;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use http_body_util::BodyExt;
use http_body_util::combinators::UnsyncBoxBody;

use super::Linger;
use super::exchange::Exchange;
use super::linger::Leftover;
use crate::BoxError;
use crate::error::sticky::Sticky;

pin_project_lite::pin_project! {
    /// The response body of a [`BodyLimit`](super::BodyLimit): the handler's, or a rejection.
    ///
    /// If a limit trips while the handler's body is streaming, it fails and never ends cleanly.
    pub struct ResponseBody<B> {
        #[pin]
        content: Content<B>,
        duties: Option<Duties>,
    }
}

pin_project_lite::pin_project! {
    #[project = ContentProjection]
    enum Content<B> {
        Handler { #[pin] body: B },
        Rejection { body: Rejection },
    }
}

/// What the outermost layer has left to do once it has answered.
struct Duties {
    /// Holding it also keeps the request's bytes charged to the budget.
    exchange: Arc<Exchange>,
    /// To be started when the head is out. Boxed because few responses have one.
    linger: Option<Box<Linger>>,
    /// Whether a refusal would be news.
    may_abort: bool,
}

impl<B> ResponseBody<B> {
    #[inline]
    pub(super) fn new(body: B) -> Self {
        Self {
            content: Content::Handler { body },
            duties: None,
        }
    }

    pub(super) fn rejection(body: Rejection) -> Self {
        Self {
            content: Content::Rejection { body },
            duties: None,
        }
    }

    #[inline]
    pub(super) fn attach(
        &mut self,
        exchange: Arc<Exchange>,
        linger: Option<Linger>,
        may_abort: bool,
    ) {
        self.duties = Some(Duties {
            exchange,
            linger: linger.map(Box::new),
            may_abort,
        });
    }

    #[inline]
    fn must_abort(&self) -> bool {
        self.duties.as_ref().is_some_and(Duties::must_abort)
    }
}

impl<B> Body for ResponseBody<B>
where
    B: Body<Data = Bytes>,
    B::Error: Into<BoxError>,
{
    type Data = Bytes;
    type Error = BoxError;

    #[inline]
    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BoxError>>> {
        let this = self.as_mut().project();
        let next: Poll<Option<Result<Frame<Bytes>, BoxError>>> = match this.content.project() {
            ContentProjection::Handler { body } => body.poll_frame(cx).map_err(Into::into),
            ContentProjection::Rejection { body } => Pin::new(&mut *body.lock()).poll_frame(cx),
        };
        // A body that has ended is about to be dropped, which starts lingering too. Spawning here
        // would come between its head and its data, and curl gives up on an HTTP/2 upload, and on
        // the text of the rejection with it, when it gets the head alone.
        let goes_on: bool = self
            .duties
            .as_ref()
            .is_some_and(|duties| duties.linger.is_some())
            && !self.is_end_stream();
        if let Some(duties) = self.project().duties {
            if goes_on {
                duties.start_linger();
            }
            if next.is_pending() {
                duties.exchange.lock().watch(cx.waker());
            }
            if duties.must_abort() {
                return Poll::Ready(duties.abort().map(Err));
            }
        }
        next
    }

    #[inline]
    fn is_end_stream(&self) -> bool {
        match &self.content {
            Content::Handler { body } => body.is_end_stream() && !self.must_abort(),
            Content::Rejection { body } => body.lock().is_end_stream(),
        }
    }

    #[inline]
    fn size_hint(&self) -> SizeHint {
        match &self.content {
            Content::Handler { .. } if self.must_abort() => SizeHint::default(),
            Content::Handler { body } => body.size_hint(),
            Content::Rejection { body } => body.lock().size_hint(),
        }
    }
}

impl<B> fmt::Debug for ResponseBody<B> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ResponseBody").finish_non_exhaustive()
    }
}

impl Duties {
    #[inline]
    fn must_abort(&self) -> bool {
        self.may_abort && self.exchange.is_refused()
    }

    #[cold]
    fn abort(&self) -> Option<BoxError> {
        // Too late to send, but `on_reject` hears of every rejection.
        drop(self.exchange.rejection(None));
        let refusal: Option<Sticky> = self.exchange.lock().refusal.clone();
        refusal.map(|refusal| refusal.report().into())
    }

    /// hyper polls or drops a body only once it has written the head. Reading the request any
    /// sooner would make it send `100 Continue`.
    #[inline]
    fn start_linger(&mut self) {
        if let Some(linger) = self.linger.take() {
            Leftover::dispose(&self.exchange, Some(*linger));
        }
    }
}

impl Drop for Duties {
    #[inline]
    fn drop(&mut self) {
        self.start_linger();
    }
}

/// The body of a rejection. The mutex is there only to keep [`ResponseBody`] `Sync`.
pub(super) struct Rejection(Mutex<UnsyncBoxBody<Bytes, BoxError>>);

impl Rejection {
    pub(super) fn new<B>(body: B) -> Self
    where
        B: Body<Data = Bytes> + Send + 'static,
        B::Error: Into<BoxError>,
    {
        Self(Mutex::new(body.map_err(Into::into).boxed_unsync()))
    }

    fn lock(&self) -> MutexGuard<'_, UnsyncBoxBody<Bytes, BoxError>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
