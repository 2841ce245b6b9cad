//! An axum server that uses every kind of limit. It speaks HTTP/1 and unencrypted HTTP/2.
//!
//! ```text
//! cargo run --release --all-features --example server -- 127.0.0.1:3000
//! ```

use axum::body::{Body, Bytes};
use axum::extract::{Multipart, multipart::MultipartError};
use axum::http::StatusCode;
use axum::{Router, routing::post};
use body_limit::Limit;
use body_limit::axum::{Form, Json, protect};
use body_limit::decode::{Coding, Decoding};
use body_limit::parse::{FieldErrors, Problem, Valid, Validate};
use body_limit::records::{MultipartLimits, Records};
use body_limit::server::{BodyLimitLayer, Budget, BufferBodyLayer};
use futures_util::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> std::io::Result<()> {
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:3000".into());
    let listener = TcpListener::bind(address).await?;
    println!("listening on http://{}", listener.local_addr()?);
    axum::serve(listener, app(Budget::new(Limit::mib(32)))).await
}

fn app(budget: Budget) -> Router {
    // On the JSON and form routes, the layer's rejections use the same JSON format as the extractors'.
    let problems = BodyLimitLayer::new(Limit::mib(1)).on_reject(Problem::render);
    let codings = [Coding::Gzip, Coding::Deflate, Coding::Brotli, Coding::Zstd];
    let decoding = Decoding::new(codings, Limit::mib(1));

    let form_limits = MultipartLimits::new()
        .field(Limit::kib(64))
        .file(Limit::mib(4));
    // A route that streams keeps little in memory, so its uploads need not count against the budget.
    let streamed = |limit: Limit| BodyLimitLayer::new(limit).without_budget();

    Router::new()
        .route("/plain", post(len))
        .route("/private", post(StatusCode::UNAUTHORIZED))
        .route("/len", post(len).layer(BufferBodyLayer::new()))
        .route("/upload", post(count).layer(streamed(Limit::mib(16))))
        .route("/careless", post(careless))
        .route("/echo", post(echo))
        .route(
            "/decode",
            post(count).layer(BodyLimitLayer::new(Limit::mib(1)).decode(decoding)),
        )
        .route(
            "/multipart",
            post(parts).layer(BodyLimitLayer::new(Limit::mib(16)).multipart(form_limits)),
        )
        .route(
            "/lines",
            post(lines).layer(streamed(Limit::UNLIMITED).records(Records::lines(Limit::kib(64)))),
        )
        .route(
            "/json",
            post(json).layer(problems.clone().records(Records::json_values(10_000))),
        )
        .route("/form", post(form).layer(problems))
        .layer(protect(Limit::mib(1)).budget(budget))
}

async fn len(body: Bytes) -> String {
    body.len().to_string()
}

async fn count(body: Body) -> Result<String, StatusCode> {
    let mut chunks = body.into_data_stream();
    let mut total = 0;
    while let Some(chunk) = chunks.next().await {
        // If a limit caused the error, the layer replaces this 400 with the status for that limit.
        total += chunk.map_err(|_| StatusCode::BAD_REQUEST)?.len();
    }
    Ok(total.to_string())
}

async fn parts(mut form: Multipart) -> Result<String, MultipartError> {
    let mut count = 0;
    while let Some(mut part) = form.next_field().await? {
        while part.chunk().await?.is_some() {}
        count += 1;
    }
    Ok(count.to_string())
}

async fn lines(body: Body) -> Result<String, StatusCode> {
    let count = body
        .into_data_stream()
        .try_fold(0, |count, chunk| async move {
            Ok(count + chunk.iter().filter(|&&byte| byte == b'\n').count())
        });
    Ok(count
        .await
        .map_err(|_| StatusCode::BAD_REQUEST)?
        .to_string())
}

/// This handler has a bug: it mistakes an error for the end of the body. The layer replaces its 200.
async fn careless(body: Body) -> &'static str {
    let mut chunks = body.into_data_stream();
    while let Some(Ok(_)) = chunks.next().await {}
    "ok"
}

async fn echo(body: Body) -> Body {
    body
}

#[derive(Deserialize, Serialize)]
struct Person {
    name: String,
    age: u32,
}

impl Validate for Person {
    fn validate(&self, errors: &mut FieldErrors) {
        if self.name.is_empty() {
            errors.add("name", "must not be empty");
        }
    }
}

async fn json(Json(Valid(person)): Json<Valid<Person>>) -> Json<Person> {
    Json(person)
}

async fn form(Form(Valid(person)): Form<Valid<Person>>) -> Json<Person> {
    Json(person)
}

#[cfg(test)]
#[path = "../tests/examples/server.rs"]
mod tests;
