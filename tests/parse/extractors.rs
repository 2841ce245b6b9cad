//! The axum extractors, and the shape of their answers.

use std::collections::HashMap;

use axum::body::Body;
use axum::extract::Request;
use axum::{Router, routing};
use body_limit::axum::{Form, Json, Query};
use body_limit::parse::Problem;
use body_limit::server::{BodyLimitLayer, Budget};
use body_limit::{Limit, LimitedBody};
use http::Response;
use serde_json::{Value, json};
use tower::ServiceExt;

use crate::Person;
use crate::support::MIB;
use crate::support::budget::occupy;
use crate::support::net::{post, text, upload, with_header};
use crate::support::script::{Frames, Script};

fn app() -> Router {
    Router::new()
        .route(
            "/json",
            routing::post(|Json(person): Json<Person>| async { person.name }),
        )
        .route(
            "/form",
            routing::post(|Form(person): Form<Person>| async { person.name }),
        )
        .route(
            "/query",
            routing::post(|Query(person): Query<Person>| async { person.name }),
        )
}

async fn call(app: &Router, request: Request<Frames>) -> Response<String> {
    text(app.clone().oneshot(request).await.unwrap()).await
}

#[tokio::test]
async fn the_limit_is_the_layers_or_one_mebibyte() {
    let raised = app()
        .layer(BodyLimitLayer::new(Limit::mib(3)))
        .layer(BodyLimitLayer::overridable(50));
    for (app, limit) in [
        (app(), MIB),
        (app().layer(BodyLimitLayer::overridable(50)), 50),
        (raised, 3 * MIB),
    ] {
        for (path, template) in [
            ("/json", r#"{"age":1,"name":"@"}"#),
            ("/form", "age=1&name=@"),
        ] {
            for (len, status, declared) in [
                (limit, 200, true),
                (limit, 200, false),
                (limit + 1, 413, true),
                (limit + 1, 413, false),
            ] {
                let body = template.replace('@', &"x".repeat(len + 1 - template.len()));
                let response = call(
                    &app,
                    post(
                        path,
                        Frames {
                            rest: body.into(),
                            frame: 9000,
                            declared,
                        },
                    ),
                )
                .await;
                assert_eq!(response.status(), status, "{path}, {len}");
            }
        }
    }
}

#[tokio::test]
async fn a_whole_api_answers_in_one_shape() {
    let budget = Budget::new(40);
    let app = app().layer(
        BodyLimitLayer::overridable(50)
            .budget(budget.clone())
            .on_reject(Problem::render),
    );
    let with_body = |path, body: &'static str| post(path, Frames::new(body, 99));
    let xml = with_header(with_body("/json", "{}"), "content-type", "text/xml");
    for (request, status, title, source, field, message) in [
        (
            with_body("/json", "{}"),
            400,
            "Bad Request",
            "body",
            Some("name"),
            "is required",
        ),
        (
            with_body("/form", "age=1"),
            400,
            "Bad Request",
            "form",
            Some("name"),
            "is required",
        ),
        (
            with_body("/query?age=1", ""),
            400,
            "Bad Request",
            "query",
            Some("name"),
            "is required",
        ),
        (
            xml,
            415,
            "Unsupported Media Type",
            "body",
            None,
            "Content-Type must be application/json",
        ),
        (
            upload("/json", 51, false),
            413,
            "Payload Too Large",
            "body",
            None,
            "body is larger than the limit of 50 bytes",
        ),
        (
            upload("/json", 41, false),
            413,
            "Payload Too Large",
            "body",
            None,
            "body is larger than the limit of 40 bytes that the server has for all bodies together",
        ),
        (
            upload("/json", 40, false),
            503,
            "Service Unavailable",
            "body",
            None,
            "request bodies in flight are at the server's limit of 40 bytes; try again later",
        ),
    ] {
        let _held = occupy(&budget, usize::from(status == 503)).await;
        let response = call(&app, request).await;
        assert_eq!(response.status(), status);
        assert_eq!(
            response.headers()["content-type"],
            "application/problem+json"
        );
        assert_eq!(
            response.headers().contains_key("retry-after"),
            status == 503
        );
        let detail = field.map_or(message.to_owned(), |field| format!("{field}: {message}"));
        let errors = json!([{ "source": source, "field": field, "message": message }]);
        assert_eq!(
            serde_json::from_str::<Value>(response.body()).unwrap(),
            json!({ "type": "about:blank", "title": title, "status": status, "detail": detail, "errors": errors })
        );
    }
}

#[tokio::test]
async fn a_declared_excess_that_an_extractor_finds_is_the_layers_to_answer() {
    let layer =
        BodyLimitLayer::overridable(50).on_reject(|_, _| Response::new(Body::from("the layer's")));
    assert_eq!(
        call(&app().layer(layer), upload("/json", 51, true))
            .await
            .body(),
        "the layer's"
    );
}

#[tokio::test]
async fn our_errors_are_responses() {
    let app = Router::new()
        .route(
            "/read",
            routing::post(|body: Body| LimitedBody::new(body, 3).bytes()),
        )
        .route(
            "/check",
            routing::post(|request: Request| async {
                LimitedBody::from_request(request, 3).map(drop)
            }),
        );
    for path in ["/read", "/check"] {
        assert_eq!(call(&app, upload(path, 3, true)).await.status(), 200);
        assert_eq!(call(&app, upload(path, 4, true)).await.status(), 413);
    }
}

#[tokio::test]
async fn a_coding_on_no_bytes_is_an_empty_body() {
    let request = with_header(upload("/json", 0, true), "content-encoding", "gzip");
    let response = call(&app(), request).await;
    assert_eq!(response.status(), 400);
    assert!(response.body().contains("body is empty"), "{response:?}");
}

#[tokio::test]
async fn the_extractors_work_as_axums_do() {
    let optional = |person: Option<Json<Person>>| async { Json::from(person.map(|it| it.age)) };
    let fields = |query: Query<Person>, mut form: Form<Person>| async move {
        form.age += query.age;
        Json([form.age])
    };
    let app = Router::new()
        .route("/optional", routing::post(optional))
        .route("/fields", routing::post(fields))
        .route(
            "/broken",
            routing::post(|| async { Json(HashMap::from([((1, 2), 3)])) }),
        );
    let ada = r#"{"name": "Ada", "age": 36}"#;
    for (path, content_type, body, status, answer) in [
        ("/optional", None, "", 200, "null"),
        ("/optional", None, ada, 200, "36"),
        ("/optional", Some("application/json"), ada, 200, "36"),
        (
            "/optional",
            Some("application/json"),
            "",
            400,
            "body is empty",
        ),
        ("/optional", Some("text/plain"), ada, 415, "Content-Type"),
        ("/fields?name=a&age=1", None, "name=b&age=2", 200, "[3]"),
        ("/broken", None, "", 500, "key must be a string"),
    ] {
        let request = content_type
            .into_iter()
            .fold(post(path, Script::of(body)), |it, value| {
                with_header(it, "content-type", value)
            });
        let response = text(app.clone().oneshot(request).await.unwrap()).await;
        assert!(
            response.status() == status && response.body().contains(answer),
            "{response:?}"
        );
        assert_eq!(
            response.headers()["content-type"] == "application/json",
            status == 200
        );
    }
}
