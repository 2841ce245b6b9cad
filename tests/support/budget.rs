//! Putting a budget under pressure.

use body_limit::Limit;
use body_limit::server::{BodyLimitLayer, Budget, RequestBody};
use bytes::Bytes;
use http::{Request, Response};
use tower::ServiceExt;

use super::net::upload;
use super::script::Frames;

/// A buffer that holds `len` bytes of `budget`, which cannot be taken back, until it is dropped.
pub async fn occupy(budget: &Budget, len: usize) -> Bytes {
    let keep = tower::service_fn(|request: Request<RequestBody<Frames>>| async {
        let mut response = Response::new(String::new());
        response
            .extensions_mut()
            .insert(request.into_body().bytes().await?);
        Ok::<_, body_limit::Error>(response)
    });
    let service = BodyLimitLayer::new(Limit::UNLIMITED)
        .budget(budget.clone())
        .wrap(keep);
    let mut response = service.oneshot(upload("/", len, true)).await.unwrap();
    response.extensions_mut().remove().unwrap()
}
