//! Works out the policy at a layer, and puts it in force for the request.

use std::sync::{Arc, LazyLock};

use http::Request;
use http::request::Parts;

use super::answer::Answerer;
use super::head::Head;
use super::link::{Link, Outer};
use super::shared::{Origin, Place, Shared};
use crate::Limit;
use crate::body::declared::content_codings;
use crate::server::policy::settings::{Setting, Settings};
use crate::server::policy::{Content, Policy, Rules};

/// For a body that is read whole with no layer outside.
static DEFAULT_RULES: LazyLock<Rules> = LazyLock::new(|| Rules::new(Settings::default()));

pub(super) struct Joined {
    pub(super) answerer: Answerer,
    pub(super) policy: Arc<Policy>,
}

/// `chosen` is a limit for this request alone. The layer's body counts as open from here on.
#[inline]
pub(super) fn join<B>(
    rules: Option<&Rules>,
    chosen: Option<Limit>,
    request: &Request<B>,
    head: Head,
) -> Joined {
    let settings: Option<&Settings> = rules.map(|rules| &rules.settings);
    let outer: Option<Outer> = request.extensions().get().map(Link::follow);
    let policy: Arc<Policy> = match (&outer, rules) {
        (None, None) => DEFAULT_RULES.alone.clone(),
        (None, Some(rules)) if chosen.is_none() => rules.alone.clone(),
        (Some(outer), None) => outer.policy.clone(),
        (outer, Some(Rules { settings, .. })) => {
            let outer: Option<&Policy> = outer.as_ref().map(|outer| &*outer.policy);
            nested_policy(outer, settings, chosen, request)
        }
    };
    let (shared, place) = match outer {
        Some(Outer {
            shared: Some(shared),
            is_same_request: true,
            ..
        }) if nest(&shared, settings, &policy) => (shared, Place::Nested),
        outer => {
            let parent = outer.and_then(|outer| Some(Origin::Parent(outer.shared?, outer.policy)));
            let origin: Origin = parent.unwrap_or(Origin::Client);
            (Shared::new(origin, policy.clone(), head), Place::Outermost)
        }
    };
    let answerer: Answerer = Answerer {
        shared,
        place,
        deferred: None,
    };
    // A sub-request inherits `on_reject`, which is to see its own head.
    let renders: bool = match place {
        Place::Outermost => policy.options.on_reject.is_some(),
        Place::Nested => settings.is_some_and(|it| it.options.on_reject.is_some()),
    };
    let observer = settings.and_then(|settings| settings.observer.as_ref());
    if renders || observer.is_some() {
        let head: Arc<Parts> = clone_head(request);
        let mut state = answerer.shared.lock();
        if let Some(observer) = observer {
            state
                .observers
                .get_or_insert_default()
                .add(observer.clone(), head.clone());
        }
        if renders {
            state.head = Some(head);
        }
    }
    Joined { answerer, policy }
}

#[inline(never)]
fn nested_policy<B>(
    outer: Option<&Policy>,
    settings: &Settings,
    chosen: Option<Limit>,
    request: &Request<B>,
) -> Arc<Policy> {
    let is_encoded = || content_codings(request.headers()).next().is_some();
    let content: Content = match settings.decoded_limit.is_some() && is_encoded() {
        true => Content::Encoded,
        false => Content::Plain,
    };
    let limit: Limit = chosen.unwrap_or(settings.limit);
    outer
        .unwrap_or(&Policy::default())
        .nested(settings, limit, content)
        .into()
}

/// Adds a layer and its body to a request, unless the request is over.
fn nest(shared: &Shared, settings: Option<&Settings>, policy: &Arc<Policy>) -> bool {
    let mut state = shared.revise();
    if state.is_over() {
        return false;
    }
    state.open_bodies += 1;
    state.set_policy(policy.clone());
    if let Some(Setting::On(pace)) = settings.map(|settings| &settings.options.pace) {
        state.due = pace.due_from_now();
    }
    true
}

#[inline(never)]
fn clone_head<B>(request: &Request<B>) -> Arc<Parts> {
    let (mut head, ()) = Request::new(()).into_parts();
    head.method = request.method().clone();
    head.uri = request.uri().clone();
    head.version = request.version();
    head.headers = request.headers().clone();
    head.extensions = request.extensions().clone();
    Arc::new(head)
}
