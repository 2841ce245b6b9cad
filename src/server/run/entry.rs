//! A request's way into one layer.

use std::sync::{Arc, LazyLock};

use bytes::Bytes;
use http::Request;
use http::request::Parts;
use http_body::Body;

use super::answer::{Answerer, Deferred};
use super::head::Head;
use super::link::{Link, Outer};
use super::pipeline::{Checks, Pipeline};
use super::reader::Reader;
use super::request_body::RequestBody;
use super::shared::{Origin, Place, Shared};
use super::source::Source;
use super::stage::Stage;
use super::upload::Transport;
use crate::body::declared::content_codings;
use crate::server::guards::compact::Compactor;
use crate::server::guards::pace::Pace;
use crate::server::policy::settings::{Kind, Setting, Settings};
use crate::server::policy::{Content, Policy, Rules};
use crate::{BodyTooLarge, BoxError, Error, Limit};

/// For a body that is read whole with no layer outside.
static DEFAULT_RULES: LazyLock<Rules> = LazyLock::new(|| Rules::new(Settings::default()));

/// Wraps the request's body and hands the request to `accept`, or says why not to `refuse`.
/// Returning the request instead would cost several large moves.
///
/// `rules` is `None` for whatever reads a body under the layers that are already in force. A request
/// with no body needs no answerer.
#[inline]
pub(crate) fn enter<B, T>(
    rules: Option<&Rules>,
    mut request: Request<B>,
    accept: impl FnOnce(Option<Answerer>, Request<RequestBody<B>>) -> T,
    refuse: impl FnOnce(Answerer, Error) -> T,
) -> T
where
    B: Body<Data = Bytes> + Send + 'static,
    B::Error: Into<BoxError>,
{
    let Head {
        declared,
        transport,
    } = Head::of(&request);
    if declared == 0 && request.body().is_end_stream() {
        let limit: Limit = rules.map_or(Limit::default(), |rules| rules.settings.limit);
        return accept(None, request.map(|body| RequestBody::absent(body, limit)));
    }
    let Joined {
        mut answerer,
        policy,
        levels,
    } = join(rules, &request, transport);
    let kind: Kind = rules.map_or(Kind::Ceiling, |rules| rules.settings.kind);
    let too_large: Option<BodyTooLarge> = excess(&policy, levels, &request, declared);

    let (stages, twin) = stages(rules, &policy, &mut request, declared);
    if too_large.is_some() || twin.is_some() {
        answerer.deferred = Some(Box::new(Deferred {
            kind,
            level: levels.input,
            declared,
            stage: twin,
        }));
    }
    let pace = policy.options.pace.get();
    let (paced, has_deadline) = (pace.is_some(), pace.is_some_and(Pace::has_deadline));
    let is_usual: bool =
        too_large.is_none() && !has_deadline && policy.options.budget.get().is_none();
    let meter = policy.limits.meter(levels.input);
    #[cfg(feature = "axum")]
    if rules.is_some() && policy.options.sets_axum_limit {
        let limit: usize = usize::try_from(policy.limit().as_u64()).unwrap_or(usize::MAX);
        axum_core::extract::DefaultBodyLimit::max(limit).apply(&mut request);
    }
    let link: Link = Link::new(&answerer.shared, policy);
    request.extensions_mut().insert(link);

    let request: Request<RequestBody<B>> = request.map(|body| {
        let (shared, place) = (answerer.shared.clone(), answerer.place);
        let source: Source = Source::new(&shared.origin, place, meter, paced);
        let only_counts: bool = is_usual && stages.is_empty() && shared.is_connections_body(place);
        let mut checks: Checks = Checks::new(source, stages, levels.input, declared);
        if only_counts {
            checks.only_count_at_first();
        }
        let compactor: Compactor = rules.map_or(Compactor::off(), |_| Compactor::new());
        let pipeline = Pipeline::new(body, checks, compactor);
        RequestBody::present(Reader::new(shared, pipeline, place, levels.output))
    });
    match (too_large, kind) {
        (Some(error), Kind::Ceiling) => {
            let error: Error = answerer.shared.refuse(error.into());
            drop(request);
            refuse(answerer, error)
        }
        _ => accept(Some(answerer), request),
    }
}

/// An answerer for a request that was let in as having no body, and whose body failed after all.
pub(super) fn enter_late(head: Parts) -> Answerer {
    let request = Request::from_parts(head, String::new());
    let answerer: Answerer = join(None, &request, Head::of(&request).transport).answerer;
    answerer.shared.close_body(answerer.place, None);
    answerer
}

/// The levels at which a layer's body counts. They differ if it decodes.
#[derive(Clone, Copy)]
struct Levels {
    input: usize,
    output: usize,
}

struct Joined {
    answerer: Answerer,
    policy: Arc<Policy>,
    levels: Levels,
}

/// Works out the policy at this layer, and puts it in force for the request.
#[inline]
fn join<B>(rules: Option<&Rules>, request: &Request<B>, transport: Transport) -> Joined {
    let outer: Option<Outer> = request.extensions().get().and_then(Link::follow);
    let policy: Arc<Policy> = match (&outer, rules) {
        (None, Some(rules)) => rules.alone.clone(),
        (None, None) => DEFAULT_RULES.alone.clone(),
        (Some(outer), None) => outer.policy.clone(),
        (Some(outer), Some(Rules { settings, .. })) => {
            let content: Content = content(settings, request);
            outer
                .policy
                .nested(settings, settings.limit, content)
                .into()
        }
    };
    let output: usize = policy.limits.innermost();
    let input: usize = rules.map_or(output, |_| policy.level);

    let settings: Option<&Settings> = rules.map(|rules| &rules.settings);
    let (shared, place) = match outer {
        Some(outer) if outer.is_same_request && nest(&outer.shared, settings, &policy, request) => {
            (outer.shared, Place::Nested)
        }
        outer => {
            let origin: Origin = match outer {
                Some(outer) => Origin::Parent(outer.shared),
                None => Origin::Client(transport),
            };
            let head = policy
                .options
                .on_reject
                .as_ref()
                .map(|_| clone_head(request));
            (Shared::new(origin, policy.clone(), head), Place::Outermost)
        }
    };
    Joined {
        answerer: Answerer {
            shared,
            place,
            deferred: None,
        },
        policy,
        levels: Levels { input, output },
    }
}

/// Adds a layer and its body to a request, unless the request is over.
fn nest<B>(
    shared: &Shared,
    settings: Option<&Settings>,
    policy: &Arc<Policy>,
    request: &Request<B>,
) -> bool {
    let options = settings.map(|settings| &settings.options);
    let head = options.and_then(|it| it.on_reject.as_ref().map(|_| clone_head(request)));
    let mut state = shared.revise();
    if state.is_over() {
        return false;
    }
    state.open_bodies += 1;
    state.set_policy(policy.clone());
    match options.map(|options| &options.pace) {
        Some(Setting::On(pace)) => state.due = pace.due_from_now(),
        Some(Setting::Off | Setting::Inherit) | None => {}
    }
    state.head = head.or(state.head.take());
    true
}

fn content<B>(settings: &Settings, request: &Request<B>) -> Content {
    let is_encoded = || content_codings(request.headers()).next().is_some();
    match settings.decoded_limit.is_some() && is_encoded() {
        true => Content::Encoded,
        false => Content::Plain,
    }
}

/// The limit of this layer's that the declared size is over, as things stand.
#[inline]
fn excess<B>(
    policy: &Policy,
    levels: Levels,
    request: &Request<B>,
    declared: u64,
) -> Option<BodyTooLarge> {
    let over = |level: usize| policy.limits.meter(level).declare(declared).err();
    let is_plain = || content_codings(request.headers()).next().is_none();
    match over(levels.input) {
        None if levels.output > levels.input && is_plain() => over(levels.output),
        excess => excess,
    }
}

/// The steps that this layer's body takes, and a twin of the one that checks the coding.
#[inline]
#[allow(unused_mut, unused_variables, reason = "only some features add steps")]
fn stages<B>(
    rules: Option<&Rules>,
    policy: &Policy,
    request: &mut Request<B>,
    declared: u64,
) -> (Vec<Box<dyn Stage>>, Option<Box<dyn Stage>>) {
    let (mut stages, mut twin) = (Vec::new(), None);
    if rules.is_none() {
        return (stages, twin);
    }
    #[cfg(any(feature = "gzip", feature = "brotli", feature = "zstd"))]
    if let Some([stage, other]) =
        super::decoding::Decode::new(policy, request.headers_mut(), declared)
    {
        stages.push(stage);
        twin = Some(other);
    }
    (stages, twin)
}

fn clone_head<B>(request: &Request<B>) -> Arc<Parts> {
    let (mut head, ()) = Request::new(()).into_parts();
    head.method = request.method().clone();
    head.uri = request.uri().clone();
    head.version = request.version();
    head.headers = request.headers().clone();
    head.extensions = request.extensions().clone();
    Arc::new(head)
}
