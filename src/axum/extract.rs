//! The `Json`, `Form` and `Query` extractors.

use std::ops::{Deref, DerefMut};

use axum_core::body::Body;
use axum_core::extract::{FromRequest, Request};
use axum_core::response::{IntoResponse, Response};

use crate::Limit;
use crate::parse::{self, Payload, Problem, Source};
use crate::server::{BodyWrapper, RequestBody, enter};

/// An extractor that reads a JSON body with [`parse::json`]. A handler can also return it to send a
/// JSON response.
///
/// `Option<Json<T>>` is `None` if the request has neither a `Content-Type` nor a body. If a body
/// comes without a `Content-Type`, this extractor still reads it, whereas axum's `Option<Json<T>>`
/// drops it.
///
/// ```
/// use axum::{Router, body::Body, http::Request, routing::post};
/// use body_limit::axum::Json;
/// use tower::ServiceExt;
///
/// #[derive(serde::Deserialize)]
/// struct User { name: String }
///
/// # #[tokio::main] async fn main() {
/// let app = Router::new().route("/", post(|Json(user): Json<User>| async { user.name }));
///
/// let request = Request::post("/").body(Body::from(r#"{"name": "Ada", "admin": true}"#)).unwrap();
/// assert_eq!(app.oneshot(request).await.unwrap().status(), 400);
/// # }
/// ```
#[cfg(feature = "json")]
#[derive(Clone, Copy, Debug, Default)]
pub struct Json<T>(pub T);

#[cfg(feature = "json")]
impl<T: Payload, S: Sync> FromRequest<S> for Json<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        let (request, limit) = under_layer(request, Source::Body)?;
        parse::json(request, limit).await.map(Self)
    }
}

#[cfg(feature = "json")]
impl<T: Payload, S: Sync> axum_core::extract::OptionalFromRequest<S> for Json<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Option<Self>, Problem> {
        let (request, limit) = under_layer(request, Source::Body)?;
        Ok(parse::optional_json(request, limit).await?.map(Self))
    }
}

/// If the value cannot be serialized as JSON, the response is a 500.
#[cfg(feature = "json")]
impl<T: serde::Serialize> IntoResponse for Json<T> {
    fn into_response(self) -> Response {
        match serde_json::to_vec(&self.0) {
            Ok(json) => ([(http::header::CONTENT_TYPE, "application/json")], json).into_response(),
            Err(error) => {
                (http::StatusCode::INTERNAL_SERVER_ERROR, error.to_string()).into_response()
            }
        }
    }
}

#[cfg(feature = "json")]
impl<T> From<T> for Json<T> {
    fn from(value: T) -> Self {
        Self(value)
    }
}

/// An extractor that reads a URL-encoded form body with [`parse::form`].
///
/// Unlike axum's `Form`, it never reads the query string. Use [`Query`] for that.
///
/// ```
/// use axum::{Router, body::Body, http::Request, routing::post};
/// use body_limit::axum::{Form, Query};
/// use tower::ServiceExt;
///
/// #[derive(serde::Deserialize)]
/// struct Tags { tag: Vec<String> }
///
/// async fn tag(Query(old): Query<Tags>, Form(new): Form<Tags>) -> String {
///     [old.tag, new.tag].concat().join(",")
/// }
///
/// # #[tokio::main] async fn main() {
/// let request = Request::post("/?tag=a").body(Body::from("tag=b&tag=c")).unwrap();
/// let response = Router::new().route("/", post(tag)).oneshot(request).await.unwrap();
/// assert_eq!(axum::body::to_bytes(response.into_body(), 99).await.unwrap(), "a,b,c");
/// # }
/// ```
#[cfg(feature = "form")]
#[derive(Clone, Copy, Debug, Default)]
pub struct Form<T>(pub T);

#[cfg(feature = "form")]
impl<T: Payload, S: Sync> FromRequest<S> for Form<T> {
    type Rejection = Problem;

    async fn from_request(request: Request, _: &S) -> Result<Self, Problem> {
        let (request, limit) = under_layer(request, Source::Form)?;
        parse::form(request, limit).await.map(Self)
    }
}

/// An extractor that reads the query string with [`parse::query`]. [`Form`] has an example.
#[cfg(feature = "form")]
#[derive(Clone, Copy, Debug, Default)]
pub struct Query<T>(pub T);

#[cfg(feature = "form")]
impl<T: Payload, S: Sync> axum_core::extract::FromRequestParts<S> for Query<T> {
    type Rejection = Problem;

    async fn from_request_parts(head: &mut http::request::Parts, _: &S) -> Result<Self, Problem> {
        parse::query(&head.uri).map(Self).map_err(|problem| {
            // The handler is not called, so nothing reads a body that came with the query.
            let has_body = crate::body::declared::announces_body(&head.headers);
            problem.leaving_unread(has_body.then_some(head.version))
        })
    }
}

macro_rules! deref {
    ($($feature:literal $extractor:ident),*) => {$(
        #[cfg(feature = $feature)]
        impl<T> Deref for $extractor<T> {
            type Target = T;

            fn deref(&self) -> &T {
                &self.0
            }
        }

        #[cfg(feature = $feature)]
        impl<T> DerefMut for $extractor<T> {
            fn deref_mut(&mut self) -> &mut T {
                &mut self.0
            }
        }
    )*};
}

deref!("json" Json, "form" Form, "form" Query);

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        self.to_response().map(Body::new)
    }
}

/// Wraps the body as an inner layer would, and returns the limit in force. The layers outside then
/// learn how many bytes the extractor reads, and whether the body breaks a limit.
fn under_layer(
    request: Request,
    source: Source,
) -> Result<(Request<RequestBody<Body>>, Limit), Problem> {
    let version = request.version();
    // The responder is not needed. The extractor returns its error as a `Problem`, and any layer
    // outside it builds the rejection.
    let (_, entered) = enter(BodyWrapper::Collector, request, |request| request);
    let request = entered.map_err(|error| Problem::unread(source, error, version))?;
    let limit = request.body().limit();
    Ok((request, limit))
}
