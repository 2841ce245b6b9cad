//! Turns a request's refusal into its rejection.

use std::sync::Arc;

use http::request::Parts;
use http::{Response, StatusCode};

use super::shared::Shared;
use crate::Error;
use crate::error::sticky::Sticky;
use crate::server::grpc;
use crate::server::policy::settings::Hook;
use crate::server::rejection::{Rejection, RejectionBody};

/// Builds the rejection. The user's hook builds it the first time, and is not called again.
#[cold]
pub(super) fn reject(shared: &Shared, refusal: &Sticky) -> Response<RejectionBody> {
    let mut state = shared.lock();
    let head: Option<Arc<Parts>> = state.head.take();
    let hook = state.policy.options.on_reject.clone().zip(head);
    drop(state);

    let error: &Error = refusal.get();
    let mut response: Response<RejectionBody> = match hook {
        Some((Hook(render), head)) => render(error, &head),
        None => error.to_response().map(RejectionBody::new),
    };
    error.add_headers(response.headers_mut());
    #[cfg(feature = "tracing")]
    trace(shared, error, response.status());
    if let Some(media_type) = shared.head.grpc_type {
        response = grpc::translate(response, error, media_type);
    }

    let (error, status): (Sticky, StatusCode) = (refusal.clone(), response.status());
    response
        .extensions_mut()
        .insert(Rejection { error, status });
    shared.lock().rejected_with = Some(status);
    response
}

/// Taking the span is what makes it one event for each request.
#[cfg(feature = "tracing")]
fn trace(shared: &Shared, error: &Error, status: StatusCode) {
    let mut state = shared.lock();
    let (span, limit, counts) = (state.refused_in.take(), state.policy.limit(), state.counts);
    drop(state);
    if let Some(span) = span {
        span.in_scope(|| {
            super::report::trace(error, limit, shared.head.declared, counts, status.as_u16())
        });
    }
}
