//! A problem closes the connection if it leaves the body unread, and keeps it otherwise.

use axum::response::IntoResponse;
use axum::{Router, routing};
use body_limit::axum::{Form, Json, Query};
use body_limit::parse::{self, Problem};
use body_limit::{BodyTooLarge, Cap, Error};
use http::{Request, Version};

use crate::Person;
use crate::support::MIB;
use crate::support::net::{Client, post, serve_axum, upload, with_header};
use crate::support::script::run;

#[test]
fn every_response_that_is_made_from_an_error_says_close() {
    let too_large = BodyTooLarge::new(1, Cap::Size);
    let head = Request::new(()).into_parts().0;
    for response in [
        too_large.into_response(),
        Error::from(too_large).into_response(),
        Problem::from(Error::from(too_large)).into_response(),
        Problem::render(&too_large.into(), &head).into_response(),
    ] {
        assert_eq!(response.headers()["connection"], "close");
    }
}

async fn connect() -> Client {
    let app = Router::new()
        .route("/json", routing::post(|_: Json<Person>| async {}))
        .route("/form", routing::post(|_: Form<Person>| async {}))
        .route("/query", routing::post(|_: Query<Person>| async {}));
    Client::connect(serve_axum(app).await, Version::HTTP_11).await
}

#[tokio::test]
async fn a_problem_that_leaves_the_body_unread_says_close() {
    let too_large = run(parse::json::<Person>(upload("/", 10, true), 9)).unwrap_err();
    assert_eq!(too_large.to_response().headers()["connection"], "close");
    for (path, header, value, status) in [
        ("/json", "content-type", "text/plain", 415),
        (
            "/json",
            "content-type",
            "application/json; charset=big5",
            415,
        ),
        ("/json", "content-encoding", "gzip", 415),
        ("/form", "content-type", "text/plain", 415),
        ("/query?age=x", "accept", "*/*", 400),
    ] {
        for declared in [true, false] {
            let request = with_header(upload(path, 9, declared), header, value);
            let response = connect().await.send(request).await;
            assert_eq!(response.status(), status, "{path}, {value}");
            assert_eq!(response.headers()["connection"], "close", "{path}, {value}");
        }
    }
}

#[tokio::test]
async fn a_problem_with_a_whole_body_keeps_the_connection() {
    let mut client = connect().await;
    let latin1 = "application/json; charset=latin1";
    for (request, status) in [
        (post("/json", "x".repeat(MIB)), 400),
        (post("/form", "age=x".into()), 400),
        (post("/query?age=x", String::new()), 400),
        (
            with_header(post("/json", "\"é\"".into()), "content-type", latin1),
            415,
        ),
        (post("/query?name=a&age=1", String::new()), 200),
    ] {
        let response = client.send(request).await;
        assert_eq!(response.status(), status);
        assert_eq!(response.headers().get("connection"), None);
    }
}
