#[path = "../support/mod.rs"]
mod support;

use body_limit::{Limit, server::Budget};
use support::MIB;
use support::compress::Format;
use support::net::{VERSIONS, post, send, serve_axum, upload, with_header};
use support::script::Frames;

async fn start() -> std::net::SocketAddr {
    serve_axum(super::app(Budget::new(Limit::mib(32)))).await
}

#[tokio::test]
async fn each_route_takes_exactly_its_limit() {
    let address = start().await;
    for version in VERSIONS {
        for declared in [true, false] {
            for (path, limit) in [("/len", MIB), ("/upload", 16 * MIB)] {
                let fits = send(address, version, upload(path, limit, declared)).await;
                assert_eq!(fits.body(), &limit.to_string());
                assert_eq!(
                    send(address, version, upload(path, limit + 1, declared))
                        .await
                        .status(),
                    413
                );
            }
            assert_eq!(
                send(address, version, upload("/careless", MIB + 1, declared))
                    .await
                    .status(),
                413
            );
            assert_eq!(
                send(address, version, upload("/echo", MIB, declared))
                    .await
                    .body()
                    .len(),
                MIB
            );
        }
    }
}

#[tokio::test]
async fn decode_takes_every_coding_up_to_its_limit() {
    let address = start().await;
    for format in Format::ALL {
        for (len, status) in [(MIB, 200), (MIB + 1, 413)] {
            let request = post("/decode", Frames::new(format.compress(&vec![0; len]), 100));
            let response = send(
                address,
                VERSIONS[0],
                with_header(request, "content-encoding", format.header()),
            )
            .await;
            assert_eq!(response.status(), status);
            assert!(status != 200 || *response.body() == len.to_string());
        }
    }
}

#[tokio::test]
async fn json_and_form_echo_a_person_or_give_a_problem() {
    let address = start().await;
    let ada = r#"{"name":"Ada","age":36}"#;
    for (path, good, empty_name) in [
        ("/json", ada, r#"{"name":"","age":36}"#),
        ("/form", "name=Ada&age=36", "name=&age=36"),
    ] {
        assert_eq!(
            send(address, VERSIONS[0], post(path, good.to_owned()))
                .await
                .body(),
            ada
        );
        for (body, status) in [
            (empty_name.to_owned(), 422),
            ("?".into(), 400),
            (" ".repeat(MIB + 1), 413),
        ] {
            let response = send(address, VERSIONS[0], post(path, body)).await;
            assert_eq!(response.status(), status);
            assert_eq!(
                response.headers()["content-type"],
                "application/problem+json"
            );
        }
    }
}

#[tokio::test]
async fn plain_has_the_default_limit_and_private_reads_nothing() {
    let address = start().await;
    for (path, len, status) in [
        ("/plain", MIB, 200),
        ("/plain", MIB + 1, 413),
        ("/private", 8 * MIB, 401),
    ] {
        let response = send(address, VERSIONS[0], upload(path, len, true)).await;
        assert_eq!(response.status(), status);
    }
}

#[tokio::test]
async fn multipart_and_lines_limit_each_record() {
    let address = start().await;
    for (len, answer) in [
        (64 << 10, "1"),
        ((64 << 10) + 1, "larger than the limit of 64 KiB"),
    ] {
        let text = "x".repeat(len);
        let form = format!("--b\r\nContent-Disposition: form-data; name=a\r\n\r\n{text}\r\n--b--");
        for (path, body) in [("/multipart", form), ("/lines", text + "\n")] {
            let request = with_header(
                post(path, body),
                "content-type",
                "multipart/form-data; boundary=b",
            );
            let request = if path == "/lines" {
                post(path, request.into_body())
            } else {
                request
            };
            let response = send(address, VERSIONS[0], request).await;
            assert!(response.body().trim_end().ends_with(answer), "{response:?}");
        }
    }
}

#[tokio::test]
async fn json_with_too_many_values_is_a_problem_like_any_other() {
    let request = post("/json", format!("[{}0]", "{},".repeat(9999)));
    let response = send(start().await, VERSIONS[0], request).await;
    assert_eq!(response.status(), 413);
    assert_eq!(
        response.headers()["content-type"],
        "application/problem+json"
    );
    assert!(
        response
            .body()
            .contains("more values than the limit of 10000")
    );
}

#[tokio::test]
async fn the_routes_that_parse_take_exactly_their_limits() {
    let part = |len: usize| {
        let head = "--b\r\nContent-Disposition: form-data; name=a; filename=a\r\n\r\n";
        [head, &"x".repeat(len), "\r\n"].concat()
    };
    let one_file = |len: usize| part(len) + "--b--";
    let four_files = |len: usize| {
        let three = part(4 * MIB).repeat(3);
        let last = one_file(len - three.len() - one_file(0).len());
        three + &last
    };
    let json = |len: usize| format!(r#"{{"age":1,"name":"{}"}}"#, "x".repeat(len - 19));
    let form = |len: usize| format!("age=1&name={}", "x".repeat(len - 11));
    let multipart = "multipart/form-data; boundary=b";
    let address = start().await;
    for (path, media_type, limit, body) in [
        (
            "/json",
            "application/json",
            MIB,
            &json as &dyn Fn(usize) -> String,
        ),
        ("/form", "application/x-www-form-urlencoded", MIB, &form),
        ("/multipart", multipart, 4 * MIB, &one_file),
        ("/multipart", multipart, 16 * MIB, &four_files),
    ] {
        for (len, status) in [(limit, 200), (limit + 1, 413)] {
            let request = with_header(post(path, body(len)), "content-type", media_type);
            let response = send(address, VERSIONS[0], request).await;
            assert_eq!(response.status(), status, "{path}, {len}");
        }
    }
}
