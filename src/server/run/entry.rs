//! A request's way into one layer.

use bytes::Bytes;
use http::Request;
use http::request::Parts;
use http_body::Body;

use super::answer::{Answerer, Deferred};
use super::head::Head;
use super::join::{Joined, join};
use super::link::{Link, refuse_parent_of_same_size};
use super::pipeline::{Checks, Pipeline};
use super::reader::Reader;
use super::report::Counts;
use super::request_body::RequestBody;
use super::shared::Place;
use super::source::Source;
use super::stage::{Stage, Stages};
use crate::body::declared::content_codings;
use crate::server::guards::compact::Compactor;
use crate::server::guards::pace::Pace;
use crate::server::policy::settings::{Hook, Kind};
use crate::server::policy::{Policy, Rules};
use crate::{BodyTooLarge, BoxError, Error, Limit};

/// The levels at which a layer's body counts. They differ if it decodes.
#[derive(Clone, Copy)]
struct Levels {
    input: usize,
    output: usize,
}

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
    let head: Head = Head::of(&request);
    let declared: u64 = head.declared;
    if declared == 0 && request.body().is_end_stream() {
        let limit: Limit = rules.map_or(Limit::default(), |rules| rules.settings.limit);
        return accept(None, request.map(|body| RequestBody::absent(body, limit)));
    }
    let mut chosen: Option<Limit> = None;
    if let Some(Hook(choose)) = rules.and_then(|rules| rules.settings.choose_limit.as_ref()) {
        let (parts, body) = request.into_parts();
        chosen = choose(&parts);
        request = Request::from_parts(parts, body);
    }
    let Joined {
        mut answerer,
        policy,
    } = join(rules, chosen, &request, head);
    let output: usize = policy.limits.innermost();
    let input: usize = rules.map_or(output, |_| policy.level);
    let levels: Levels = Levels { input, output };
    let kind: Kind = rules.map_or(Kind::Ceiling, |rules| rules.settings.kind);
    let too_large: Option<BodyTooLarge> = excess(&policy, levels, &request, declared);

    let (stages, twin) = stages(rules, &policy, answerer.place, &mut request, head);
    let refusal: Option<Error> = match kind {
        Kind::Ceiling => too_large
            .map(Error::from)
            .or_else(|| twin.as_ref()?.refusal_at_any_depth()),
        Kind::Overridable => None,
    };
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
        let compactor: Compactor = match rules {
            None => Compactor::off(),
            Some(_) if head.is_chunked && shared.is_connections_body(place) => {
                Compactor::for_chunks()
            }
            Some(_) => Compactor::new(),
        };
        let pipeline = Pipeline::new(body, checks, compactor);
        RequestBody::present(Reader::new(shared, pipeline, place, levels.output))
    });
    let Some(error) = refusal else {
        return accept(Some(answerer), request);
    };
    let error: Error = answerer.shared.refuse(error);
    if rules.is_none() {
        refuse_parent_of_same_size(&answerer.shared, &error);
    }
    drop(request);
    refuse(answerer, error)
}

/// An answerer for a request that was let in as having no body, and whose body failed after all.
pub(super) fn enter_late(head: Parts) -> Answerer {
    let request = Request::from_parts(head, String::new());
    let answerer: Answerer = join(None, None, &request, Head::of(&request)).answerer;
    answerer
        .shared
        .close_body(answerer.place, None, Counts::default());
    answerer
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
        None if levels.output != levels.input && is_plain() => over(levels.output),
        excess => excess,
    }
}

/// The steps that this layer's body takes, and a twin of the one that checks the coding.
#[inline]
#[allow(unused_mut, unused_variables, reason = "only some features add steps")]
fn stages<B>(
    rules: Option<&Rules>,
    policy: &Policy,
    place: Place,
    request: &mut Request<B>,
    head: Head,
) -> (Stages, Option<Box<dyn Stage>>) {
    let (mut stages, mut twin) = (Vec::new(), None);
    if rules.is_none() && place == Place::Nested {
        return (stages, twin);
    }
    #[cfg(any(feature = "gzip", feature = "brotli", feature = "zstd"))]
    if let Some([stage, other]) = rules.and_then(|_| {
        super::decoding::Decode::with_twin(policy, request.headers_mut(), head.declared)
    }) {
        stages.push(stage);
        twin = Some(other);
    }
    #[cfg(feature = "records")]
    super::watching::add_watchers(&mut stages, policy, place, head, request.headers());
    (stages, twin)
}
