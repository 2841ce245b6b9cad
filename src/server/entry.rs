//! What happens when a request enters one layer: the layer joins the request's shared state, checks
//! the headers, and wraps the body.
//!
//! The comment at the top of `server/mod.rs` defines the words policy, terms and level.

use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use http::Request;
use http::request::Parts;
use http_body::Body;

use super::guards::compact::Compactor;
use super::policy::settings::{Hook, LayerSettings, LimitMode};
use super::policy::{Declared, PreparedLayer, StackPolicy};
use super::request::body::RequestBody;
use super::request::pipeline::{Pipeline, Steps};
use super::request::reader::Reader;
use super::response::responder::Responder;
use super::state::{BodyHandle, Head, Link};
use crate::body::declared::content_codings;
use crate::{BoxError, Error};

/// The settings for a [`BodyWrapper::Collector`] that has no layer outside it. The limit is 1 MiB.
static DEFAULT_LAYER: LazyLock<PreparedLayer> =
    LazyLock::new(|| PreparedLayer::new(LayerSettings::default()));

/// The kind of middleware that is about to wrap the request's body.
#[derive(Clone, Copy)]
pub(crate) enum BodyWrapper<'a> {
    /// A `BodyLimitLayer`, which brings its own settings.
    Layer(&'a PreparedLayer),
    /// An extractor or a `BufferBodyLayer`. It has no settings, and reads the whole body under the
    /// limits of the layers outside it.
    Collector,
}

/// Wraps the request's body and calls `inner` with the request.
///
/// If the headers alone are enough to reject the request, this returns the error and does not call
/// `inner`. It also returns the [`Responder`] that will produce the response, unless the request
/// has no body.
#[inline]
pub(crate) fn enter<B, T>(
    wrapper: BodyWrapper<'_>,
    request: Request<B>,
    inner: impl FnOnce(Request<RequestBody<B>>) -> T,
) -> (Option<Responder>, Result<T, Error>)
where
    B: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    let (mut parts, body) = request.into_parts();
    let head = Head::of(&parts, &body);
    // hyper reports the end at once for a request with no body. Such a request needs no shared
    // state, so it passes without an allocation.
    if head.declared == 0 && body.is_end_stream() {
        let body = RequestBody::absent(body, wrapper.settings().limit);
        return (None, Ok(inner(Request::from_parts(parts, body))));
    }
    let mut handle = wrapper.join(&parts, head);
    let policy = &handle.terms().policy;
    let (level, innermost) = (wrapper.level(policy), policy.levels.innermost());
    let declared = Declared::take(head.declared, level, policy, &mut parts.headers);
    let first = wrapper.first_unwatched(&handle);
    let mut steps = Steps::new(declared, policy, first, &parts.headers, head.is_multipart);
    // An inner layer may still raise the limit or accept the coding, so an error here need not be
    // final. It is checked again at the first read, and the responder checks it again before the
    // response in case the handler has not read by then.
    let limit_error = steps
        .apply(&handle)
        .inspect_err(|_| handle.recheck_at_next_read())
        .err();
    let mode = wrapper.settings().mode;
    let responder = Responder::new(&handle, steps.deferred_checks(mode, limit_error.is_some()));

    Link::insert(&mut parts.extensions, &handle);
    #[cfg(feature = "axum")]
    let axum_limit = wrapper.axum_limit(&handle.terms().policy);
    let compactor = wrapper.compactor(head, &handle);
    let pipeline = Box::pin(Pipeline {
        body,
        steps,
        compactor,
    });
    let mut reader = Reader::new(handle, pipeline, innermost);
    // No inner layer can make this error go away, so reject the request without calling the
    // handler. The body is never polled here, so hyper does not send `100 Continue`.
    if let Some(mut error) =
        limit_error.filter(|it| mode == LimitMode::Ceiling && declared.is_final(it))
    {
        // This records the error and hands the unread body over to be drained.
        reader.handle_error(&mut error);
        return (Some(responder), Err(error));
    }
    #[allow(unused_mut, reason = "only axum has a limit of its own")]
    let mut request = Request::from_parts(parts, RequestBody::present(reader));
    #[cfg(feature = "axum")]
    if let Some(limit) = axum_limit {
        limit.apply(&mut request);
    }
    (Some(responder), Ok(inner(request)))
}

/// Creates a responder for a request that claimed to have no body, so that [`enter`] made none, and
/// whose body then failed.
pub(super) fn enter_late(parts: &Parts) -> Responder {
    let mut handle = BodyWrapper::Collector.join(parts, Head::of(parts, &String::new()));
    // Joining opened a body, and the request cannot end until every body is closed.
    handle.close(None, Default::default());
    Responder::new(&handle, None)
}

impl BodyWrapper<'_> {
    #[inline]
    fn settings(&self) -> &LayerSettings {
        match self {
            Self::Layer(prepared) => &prepared.settings,
            Self::Collector => &DEFAULT_LAYER.settings,
        }
    }

    /// Works out the policy at this point in the stack, makes it the request's policy, and
    /// registers a new open body with the request.
    fn join(self, parts: &Parts, head: Head) -> BodyHandle {
        let outer = parts.extensions.get::<Link>();
        let policy = match (self, outer) {
            (Self::Layer(prepared), _) => policy_of(prepared, outer, parts),
            (Self::Collector, Some(outer)) => outer.policy().clone(),
            (Self::Collector, None) => DEFAULT_LAYER.alone.clone(),
        };
        let settings = self.settings();
        let handle = Link::join(outer, policy, settings.inherited.pace.get(), head);
        add_hooks(settings, parts, &handle);
        handle
    }

    /// Returns the level at which this wrapper counts the body that it receives. A collector adds
    /// no level, and counts against the innermost existing one.
    fn level(self, policy: &StackPolicy) -> usize {
        match self {
            Self::Layer(_) => policy.level,
            Self::Collector => policy.levels.innermost(),
        }
    }

    /// Returns the first level whose record limits this body must check. Bodies further out already
    /// check the levels before it.
    fn first_unwatched(self, handle: &BodyHandle) -> usize {
        match self {
            _ if handle.is_outermost() => 0,
            Self::Layer(_) => handle.terms().policy.level,
            // The layers outside a collector already check every level.
            Self::Collector => usize::MAX,
        }
    }

    /// Returns the step that copies small frames so that they do not keep hyper's buffers alive.
    fn compactor(self, head: Head, handle: &BodyHandle) -> Compactor {
        match self {
            // Only the outermost body receives chunks straight from hyper's read buffer.
            Self::Layer(_) => Compactor::new(head.is_chunked && handle.reads_connection()),
            // A collector copies small frames into its own buffer anyway.
            Self::Collector => Compactor::default(),
        }
    }

    /// Returns the limit to set for axum's own extractors, if `protect` asked for one.
    #[cfg(feature = "axum")]
    #[inline]
    fn axum_limit(self, policy: &StackPolicy) -> Option<axum_core::extract::DefaultBodyLimit> {
        let limit = usize::try_from(policy.limit().as_u64()).unwrap_or(usize::MAX);
        let is_set = matches!(self, Self::Layer(_)) && policy.inherited.sets_axum_limit;
        is_set.then(|| axum_core::extract::DefaultBodyLimit::max(limit))
    }
}

/// Combines a layer's settings with the policy of the layers outside it. This calls the user's
/// `limit_with` closure, if there is one.
fn policy_of(prepared: &PreparedLayer, outer: Option<&Link>, parts: &Parts) -> Arc<StackPolicy> {
    let settings = &prepared.settings;
    let choose = settings.choose_limit.as_ref();
    let chosen = choose.and_then(|Hook(choose)| choose(parts));
    // A single layer with a fixed limit is the usual case, so its policy was built in advance.
    if outer.is_none() && chosen.is_none() {
        return prepared.alone.clone();
    }
    let is_encoded = content_codings(&parts.headers).next().is_some();
    let none = StackPolicy::default();
    let outer = outer.map_or(&none, |link| link.policy());
    Arc::new(outer.nested(settings, chosen.unwrap_or(settings.limit), is_encoded))
}

/// Saves a clone of the request's head, if the layer's observer or `on_reject` will need one.
///
/// `on_reject` sees the head as it was at the layer that set it. A sub-request can inherit
/// `on_reject` from a layer that it never passed, so it saves the head at its own first layer.
fn add_hooks(settings: &LayerSettings, parts: &Parts, handle: &BodyHandle) {
    let renders = if handle.is_outermost() {
        handle.terms().policy.inherited.on_reject.is_some()
    } else {
        settings.inherited.on_reject.is_some()
    };
    if renders || settings.observer.is_some() {
        let observer = settings.observer.clone();
        handle
            .state()
            .hooks_added(parts.clone().into(), observer, renders);
    }
}
