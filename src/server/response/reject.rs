//! Builds the rejection, which is the response that tells the client about a limit error.

use std::mem;
use std::sync::Arc;

use http::header::VARY;
use http::{HeaderMap, Response};

use super::grpc;
use crate::Error;
use crate::server::policy::settings::Hook;
use crate::server::rejection::{Rejection, RejectionBody};
use crate::server::state::State;

/// Builds the rejection for `error`, and records its status in the shared state.
///
/// The first call for a request uses the user's `on_reject`, if there is one. Later calls build the
/// default response, so that the hook runs only once.
#[cold]
pub(super) fn build_rejection(state: &State, error: &Arc<Error>) -> Response<RejectionBody> {
    let mut response = match state.take_hook() {
        Some((Hook(render), head)) => render(error, &head),
        None => error.to_response().map(RejectionBody::new),
    };
    error.add_headers(response.headers_mut());
    // Log before the translation to gRPC, which makes every HTTP status a 200.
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

/// Returns whether `response` is a rejection that an inner layer has already built.
///
/// The innermost layer builds the rejection, so that middleware on the way out sees it. Outer
/// layers leave it alone, unless that middleware has changed its status.
pub(super) fn is_rejection<B>(state: &State, response: &Response<B>) -> bool {
    let marked = response.extensions().get::<Rejection>();
    // The state knows the status even if middleware has dropped the extension. Only the extension
    // knows it if a sub-request built the rejection.
    let built_with = state.rejection_status().or(marked.map(|it| it.status));
    // A gRPC rejection is a 200, so its HTTP status alone does not tell it from a success.
    built_with == Some(response.status())
        && (state.head().grpc_type.is_none() || grpc::has_status(response.headers()))
}

/// Copies the CORS headers and `Vary` from the `replaced` response, so that a browser lets the page
/// read the rejection. The other headers are dropped, because they describe a success that did not
/// happen.
pub(super) fn keep_cors_headers(replaced: &HeaderMap, rejection: &mut HeaderMap) {
    for name in replaced.keys() {
        let is_cors = name.as_str().starts_with("access-control-");
        // `Vary` is a list, so the two are merged. For a CORS header, the rejection's own value
        // wins.
        if name == VARY || (is_cors && !rejection.contains_key(name)) {
            for value in replaced.get_all(name) {
                if !rejection.get_all(name).iter().any(|known| known == value) {
                    rejection.append(name, value.clone());
                }
            }
        }
    }
}
