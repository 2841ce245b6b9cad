//! Turns a request's refusal into its rejection.

use std::mem;
use std::sync::Arc;

use http::header::{CONNECTION, VARY};
use http::{HeaderMap, Response};

use super::grpc;
use crate::Error;
use crate::server::policy::settings::Hook;
use crate::server::rejection::{Rejection, RejectionBody};
use crate::server::state::State;

/// Builds the rejection. The user's hook builds it the first time, and is not called again.
#[cold]
pub(super) fn build_rejection(state: &State, error: &Arc<Error>) -> Response<RejectionBody> {
    let mut response = match state.take_hook() {
        Some((Hook(render), head)) => render(error, &head),
        None => error.to_response().map(RejectionBody::new),
    };
    error.add_headers(response.headers_mut());
    response.headers_mut().remove(CONNECTION);
    #[cfg(feature = "tracing")]
    state.trace_rejection(error, response.status());
    let untranslated = |_: &&str| !grpc::has_status(response.headers());
    if let Some(media_type) = state.head().grpc_type.filter(untranslated) {
        let replaced = mem::replace(&mut response, grpc::rejection(error, media_type));
        keep_cors_headers(replaced.headers(), response.headers_mut());
    }

    let (error, status) = (error.clone(), response.status());
    response
        .extensions_mut()
        .insert(Rejection { error, status });
    state.rejection_built(status);
    response
}

/// The innermost layer builds the rejection, so that middleware on the way out sees it. Layers
/// further out leave it alone, unless that middleware has changed its status. The state knows that
/// status even if the extension is lost, and only the extension does if a sub-request built it.
pub(super) fn is_rejection<B>(state: &State, response: &Response<B>) -> bool {
    let marked = response.extensions().get::<Rejection>();
    let built_with = state.rejection_status().or(marked.map(|it| it.status));
    built_with == Some(response.status())
        && (state.head().grpc_type.is_none() || grpc::has_status(response.headers()))
}

/// Carries over what holds for any answer to the request, so that a browser may read this one.
/// Everything else was said of a success that did not happen.
pub(super) fn keep_cors_headers(replaced: &HeaderMap, rejection: &mut HeaderMap) {
    for name in replaced.keys() {
        let is_cors = name.as_str().starts_with("access-control-");
        if name == VARY || (is_cors && !rejection.contains_key(name)) {
            for value in replaced.get_all(name) {
                if !rejection.get_all(name).iter().any(|known| known == value) {
                    rejection.append(name, value.clone());
                }
            }
        }
    }
}
