//! A request's way into one layer.

use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use http::Request;
use http::request::Parts;
use http_body::Body;

use super::guards::compact::Compactor;
use super::policy::settings::{Hook, Kind, LayerSettings};
use super::policy::{Declared, PreparedLayer, StackPolicy};
use super::request::body::RequestBody;
use super::request::pipeline::{Pipeline, Steps};
use super::request::reader::Reader;
use super::response::responder::Responder;
use super::state::{BodyHandle, Head, Link};
use crate::body::declared::content_codings;
use crate::{BoxError, Error};

/// For a collector with no layer outside it.
static DEFAULT_LAYER: LazyLock<PreparedLayer> =
    LazyLock::new(|| PreparedLayer::new(LayerSettings::default()));

/// Who takes the request's body.
#[derive(Clone, Copy)]
pub(crate) enum Entrant<'a> {
    Layer(&'a PreparedLayer),
    /// An extractor or `BufferBodyLayer`, which reads the body whole under the layers in force.
    Collector,
}

/// Gives `inner` the request with its body wrapped, unless it is refused. A request with no body needs
/// no responder.
#[inline]
pub(crate) fn enter<B, T>(
    entrant: Entrant<'_>,
    request: Request<B>,
    inner: impl FnOnce(Request<RequestBody<B>>) -> T,
) -> (Option<Responder>, Result<T, Error>)
where
    B: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    let (mut parts, body) = request.into_parts();
    let head = Head::of(&parts, &body);
    if head.declared == 0 && body.is_end_stream() {
        let body = RequestBody::absent(body, entrant.settings().limit);
        return (None, Ok(inner(Request::from_parts(parts, body))));
    }
    let mut handle = entrant.join(&parts, head);
    let policy = &handle.terms().policy;
    let (level, innermost) = (entrant.level(policy), policy.levels.innermost());
    let declared = Declared::take(head.declared, level, policy, &mut parts.headers);
    let first = entrant.first_unwatched(&handle);
    let mut steps = Steps::new(declared, policy, first, &parts.headers, head.is_multipart);
    // A nested layer may yet lift this refusal. So unless it is final, it is checked again at the
    // first read (the handle is stale) and before the response (the responder is undecided).
    let limit_error = steps
        .apply(&handle)
        .inspect_err(|_| handle.recheck_at_next_read())
        .err();
    let kind = entrant.settings().kind;
    let responder = Responder::new(&handle, steps.undecided(kind, limit_error.is_some()));

    Link::insert(&mut parts.extensions, &handle);
    #[cfg(feature = "axum")]
    let axum_limit = entrant.axum_limit(&handle.terms().policy);
    let compactor = entrant.compactor(head, &handle);
    let pipeline = Box::pin(Pipeline {
        body,
        steps,
        compactor,
    });
    let mut reader = Reader::new(handle, pipeline, innermost);
    if let Some(mut error) = limit_error.filter(|it| kind == Kind::Ceiling && declared.is_final(it))
    {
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

/// A responder for a request that was let in as having no body, and whose body failed after all.
pub(super) fn enter_late(parts: &Parts) -> Responder {
    let mut handle = Entrant::Collector.join(parts, Head::of(parts, &String::new()));
    handle.close(None, Default::default());
    Responder::new(&handle, None)
}

impl Entrant<'_> {
    #[inline]
    fn settings(&self) -> &LayerSettings {
        match self {
            Self::Layer(prepared) => &prepared.settings,
            Self::Collector => &DEFAULT_LAYER.settings,
        }
    }

    /// Works out the policy here, puts it in force, and opens a body under it.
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

    /// The level at which the body that it is given is counted.
    fn level(self, policy: &StackPolicy) -> usize {
        match self {
            Self::Layer(_) => policy.level,
            Self::Collector => policy.levels.innermost(),
        }
    }

    /// The first level whose records no body outside this one watches.
    fn first_unwatched(self, handle: &BodyHandle) -> usize {
        match self {
            _ if handle.is_outermost() => 0,
            Self::Layer(_) => handle.terms().policy.level,
            Self::Collector => usize::MAX,
        }
    }

    fn compactor(self, head: Head, handle: &BodyHandle) -> Compactor {
        match self {
            Self::Layer(_) => Compactor::new(head.is_chunked && handle.reads_connection()),
            Self::Collector => Compactor::default(),
        }
    }

    #[cfg(feature = "axum")]
    #[inline]
    fn axum_limit(self, policy: &StackPolicy) -> Option<axum_core::extract::DefaultBodyLimit> {
        let limit = usize::try_from(policy.limit().as_u64()).unwrap_or(usize::MAX);
        let is_set = matches!(self, Self::Layer(_)) && policy.inherited.sets_axum_limit;
        is_set.then(|| axum_core::extract::DefaultBodyLimit::max(limit))
    }
}

fn policy_of(prepared: &PreparedLayer, outer: Option<&Link>, parts: &Parts) -> Arc<StackPolicy> {
    let settings = &prepared.settings;
    let choose = settings.choose_limit.as_ref();
    let chosen = choose.and_then(|Hook(choose)| choose(parts));
    if outer.is_none() && chosen.is_none() {
        return prepared.alone.clone();
    }
    let is_encoded = content_codings(&parts.headers).next().is_some();
    let none = StackPolicy::default();
    let outer = outer.map_or(&none, |link| link.policy());
    Arc::new(outer.nested(settings, chosen.unwrap_or(settings.limit), is_encoded))
}

/// `on_reject` sees the head as it was at its own layer, or at the request's first if that is later.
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
