//! One layer's part in one request: letting it in, and deciding what goes out.

use std::sync::atomic::{Ordering, fence};
use std::sync::{Arc, MutexGuard, Weak};
use std::task::{Context, Poll};

use bytes::Bytes;
use http::header::{CONNECTION, HeaderValue};

use http::{Request, Response, StatusCode, Version};
use http_body::Body;

use super::exchange::{Exchange, PRISTINE};
use super::limits::Limits;
use super::linger::Leftover;
use super::settings::Settings;
use super::state::State;
use super::{Linger, RequestBody, ResponseBody};
use crate::body::declared::{declared_size, has_body};

use crate::{BoxError, Error, Limit};

#[derive(Debug)]
pub(crate) struct Gate {
    pub(super) exchange: Arc<Exchange>,
    pub(super) level: usize,
    /// The declared size, if it is left for the first read to check.
    unchecked: Option<u64>,
    version: Version,
    /// The outermost layer owns the connection's body, so it alone lingers and aborts.
    pub(super) outermost: bool,
}

/// The request extension by which nested layers find the exchange. It is weak so that a head that
/// is kept for a log does not keep bytes charged to the budget.
#[derive(Clone)]
struct Enclosing(Weak<Exchange>);

impl Gate {
    /// Wraps the request's body and hands the request to `accept`, or says why not to `refuse`.
    /// Returning the request instead would cost several large moves. One with no body gets no gate.
    #[inline]
    pub(crate) fn admit<B, T>(
        settings: &Settings,
        mut request: Request<B>,
        accept: impl FnOnce(Option<Self>, Request<RequestBody<B>>) -> T,
        refuse: impl FnOnce(Self, Error) -> T,
    ) -> T
    where
        B: Body<Data = Bytes> + Send + Unpin + 'static,
        B::Error: Into<BoxError>,
    {
        let limit: Limit = settings.limit.unwrap_or_default();
        if !has_body(request.headers(), request.body()) {
            return accept(None, request.map(|body| RequestBody::empty(body, limit)));
        }

        let declared: u64 = declared_size(request.headers(), request.body());
        let mut gate: Self = Self::enter(settings, &mut request);
        let mut request: Request<RequestBody<B>> =
            request.map(|body| RequestBody::new(body, limit, &gate, declared));
        if settings.decoding().is_some() {
            request.body_mut().decode_as_planned();
        }
        if settings.overridable {
            gate.unchecked = Some(declared);
        } else if let Err(error) = request.body_mut().check() {
            return refuse(gate, error);
        }
        accept(Some(gate), request)
    }

    /// Joins the exchange of an outer layer, or starts one.
    #[inline]
    pub(super) fn enter<B>(settings: &Settings, request: &mut Request<B>) -> Self {
        let enclosing: Option<Arc<Exchange>> =
            (request.extensions().get()).and_then(|Enclosing(exchange)| exchange.upgrade());
        let outermost: bool = enclosing.is_none();
        let exchange: Arc<Exchange> = enclosing.unwrap_or_else(|| {
            let limit: Limit = settings.limit.unwrap_or_default();
            Arc::new(Exchange::new(Limits::new(limit, settings.overridable)))
        });

        let level: usize = match (outermost, &settings.options) {
            (true, None) => 0,
            _ => exchange.revise().enter(settings, request, outermost),
        };
        if outermost {
            request
                .extensions_mut()
                .insert(Enclosing(Arc::downgrade(&exchange)));
        }
        Self {
            exchange,
            level,
            unchecked: None,
            version: request.version(),
            outermost,
        }
    }

    pub(super) fn refuse(&self, error: Error) {
        self.exchange.refuse(error);
    }

    /// Ready once the handler is known to be going round in circles on the error.
    pub(super) fn poll_stuck(&self, cx: &Context<'_>) -> Poll<()> {
        let mut state: MutexGuard<'_, State> = self.exchange.lock();
        if state.stuck {
            return Poll::Ready(());
        }
        if self.outermost {
            state.watch(cx.waker());
        }
        Poll::Pending
    }

    /// Whether a response with `status` can go out with nothing more to do: nothing was set or
    /// refused, and the body is no longer in anyone's hands.
    #[inline]
    pub(super) fn is_settled(&self, status: StatusCode) -> bool {
        if Arc::strong_count(&self.exchange) > 1 {
            return false;
        }
        // Makes visible whatever the body's last holder did before letting go.
        fence(Ordering::Acquire);
        self.exchange.revision() == PRISTINE && !asks_to_linger(status)
    }

    /// Turns the handler's output, which only a refused request can lack, into the layer's.
    #[inline(never)]
    pub(super) fn answer<B, E>(
        self,
        output: Option<Result<Response<B>, E>>,
    ) -> Result<Response<ResponseBody<B>>, E> {
        if let Some(declared) = self.unchecked {
            self.check_before_streaming(declared);
        }
        let refused: bool = self.exchange.is_refused();
        let status: Option<StatusCode> = output
            .as_ref()
            .and_then(|output| Some(output.as_ref().ok()?.status()));
        let mut response: Response<ResponseBody<B>> = match (
            refused.then(|| self.exchange.rejection(status)).flatten(),
            output,
        ) {
            (Some(rejection), _) => rejection.map(ResponseBody::rejection),
            (None, Some(output)) => output?.map(ResponseBody::new),
            (None, None) => unreachable!("a request is refused before its handler is skipped"),
        };

        if self.outermost {
            let turned_away: bool = refused || asks_to_linger(response.status());
            let linger: Option<Linger> = turned_away
                .then(|| self.turn_away(refused, response.headers_mut()))
                .flatten();
            if linger.is_none() {
                Leftover::dispose(&self.exchange, None);
            }
            response.body_mut().attach(self.exchange, linger, !refused);
        }
        Ok(response)
    }

    /// A handler that streams the body into its response first reads it after the head is out.
    /// If that read is bound to fail, a rejection now is better than an abort then.
    fn check_before_streaming(&self, declared: u64) {
        let state: MutexGuard<'_, State> = self.exchange.lock();
        if let (Leftover::InUse, Err(error)) = (&state.leftover, state.check(self.level, declared))
        {
            drop(state);
            self.refuse(error);
        }
    }

    /// Prepares for a client that may still be uploading, and says how to linger for it.
    #[cold]
    fn turn_away(&self, refused: bool, headers: &mut http::HeaderMap) -> Option<Linger> {
        let state: MutexGuard<'_, State> = self.exchange.lock();
        if self.version >= Version::HTTP_2 {
            headers.remove(CONNECTION);
        } else if refused || matches!(state.leftover, Leftover::Unread(_)) {
            headers.insert(CONNECTION, HeaderValue::from_static("close"));
        }
        // Waiting for a slow client is the very thing that its rejection refuses to do.
        let too_slow: bool = matches!(
            state.refusal.as_ref().map(|refusal| refusal.get()),
            Some(Error::TooSlow(_))
        );
        state.linger().filter(|_| !too_slow)
    }
}

/// Whether a handler that answers with `status` is turning an upload away.
fn asks_to_linger(status: StatusCode) -> bool {
    matches!(status.as_u16(), 413 | 415 | 503)
}
