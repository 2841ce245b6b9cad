//! Input as browsers, shells and careless clients really send it.
#![allow(dead_code, reason = "the fields are there to be parsed")]

use std::collections::HashMap;
use std::net::IpAddr;

use axum::{Router, routing};
use body_limit::axum::{Form, Json, Query};
use body_limit::parse::{self, Problem};
use serde::Deserialize;
use tower::ServiceExt;

use crate::support::MIB;
use crate::support::heap::measure;
use crate::support::net::{post, text, with_header};
use crate::support::script::{Script, run};
use crate::{Person, json, said};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
enum Colour {
    Red,
    Mixed(f32),
}

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
struct Fields {
    x: f64,
    small: Option<f32>,
    list: Vec<f64>,
    n: u8,
    flag: bool,
    text: Option<String>,
    colour: Option<Colour>,
    other: Option<Colour>,
    each: Vec<Option<Colour>>,
    some: Option<Vec<Colour>>,
    address: Option<IpAddr>,
    by_number: HashMap<u8, bool>,
    inner: Option<Box<Fields>>,
}

fn form<T: parse::Payload>(body: &str) -> Result<T, Problem> {
    run(parse::form(post("/", Script::of(body)), MIB as u64))
}

#[test]
fn a_float_must_be_finite() {
    let message = "must be a finite number within the field's range";
    for (text, path) in [
        ("x=NaN", "x"),
        ("x=inf", "x"),
        ("x=-Infinity", "x"),
        ("x=1e999", "x"),
        ("small=1e39", "small"),
        ("list=1&list=nan", "list[1]"),
    ] {
        assert_eq!(said(form::<Fields>(text)), format!("400 {path}: {message}"));
        let query = parse::query::<Fields>(&format!("/?{text}").parse().unwrap());
        assert_eq!(said(query), format!("400 {path}: {message}"));
    }
    assert_eq!(
        said(json::<Fields>(r#"{"colour": {"Mixed": 1e39}}"#)),
        format!("400 colour.Mixed: {message}")
    );
    let fine = form::<Fields>("x=1e308&small=-1e38&text=NaN").unwrap();
    assert_eq!(
        (fine.x, fine.small, fine.text.unwrap()),
        (1e308, Some(-1e38), "NaN".into())
    );
    let fine = json::<Fields>(r#"{"x": 1e308, "small": 1, "by_number": {"7": true}}"#).unwrap();
    assert_eq!(
        (fine.x, fine.small, fine.by_number[&7]),
        (1e308, Some(1.0), true)
    );
}

#[test]
fn nothing_selected_is_none_where_the_empty_string_is_no_value() {
    let expected = Fields {
        text: Some(String::new()),
        other: Some(Colour::Red),
        each: vec![None, Some(Colour::Red)],
        ..Fields::default()
    };
    assert_eq!(
        form::<Fields>("text=&colour=&other=Red&address=&each=&each=Red").unwrap(),
        expected
    );
    for (text, expected) in [
        ("colour=&other=Pink", "other: must be `Red` or `Mixed`"),
        (
            "colour=&other=Red&other=Red",
            "other: must be given only once",
        ),
        ("text=&address=x", "address: is not a valid value"),
        ("some=", "some[0]: must be `Red` or `Mixed`"),
    ] {
        assert_eq!(said(form::<Fields>(text)), format!("400 {expected}"));
    }
    assert_eq!(
        said(form::<HashMap<String, Colour>>("a=")),
        "400 a: must be `Red` or `Mixed`"
    );
    let many: String = (0..10_000).map(|n| format!("{n}=&")).collect();
    assert_eq!(
        form::<HashMap<String, Option<Colour>>>(&many)
            .unwrap()
            .len(),
        10_000
    );
}

#[test]
fn one_final_raw_line_end_is_not_data() {
    for end in ["\n", "\r\n", "\r"] {
        assert_eq!(form::<Fields>(&format!("n=5{end}")).unwrap().n, 5);
    }
    for (body, kept) in [
        ("text=a\n", "a"),
        ("text=a\n\n", "a\n"),
        ("text=a%0D%0A", "a\r\n"),
    ] {
        assert_eq!(form::<Fields>(body).unwrap().text.unwrap(), kept);
    }
}

#[test]
fn a_charset_is_known_however_it_is_spelt() {
    for charset in [
        "ISO8859_1",
        "cp1252",
        "Latin-1",
        "ISO_8859-1",
        "US_ASCII",
        "UTF_8",
    ] {
        let read = |body: &str| {
            let content_type = format!("application/json; charset={charset}");
            run(parse::json::<String>(
                with_header(post("/", Script::of(body)), "content-type", &content_type),
                99,
            ))
        };
        assert_eq!(read("\"a\"").unwrap(), "a");
        assert_eq!(read("\"é\"").is_ok(), charset == "UTF_8");
    }
}

#[test]
fn a_syntax_error_names_its_character_and_its_cause() {
    let half = "a \\u escape is only half of a surrogate pair";
    for (body, expected) in [
        (r#"{"é€":x}"#, "1, column 7: expected value"),
        ("[\"😀\",\n \"é\" é]", "2, column 6: expected `,` or `]`"),
        (
            "[\"é\n\"]",
            "1, column 4: control character (\\u0000-\\u001F) found while parsing a string",
        ),
        (r#"["\ud83d"]"#, &format!("1, column 9: {half}")),
        (r#"["\ude00"]"#, &format!("1, column 8: {half}")),
        ("[\0]", "1, column 2: there is a NUL byte"),
        ("[\0 1, 2]", "1, column 2: there is a NUL byte"),
        ("\0[]", "1, column 1: there is a NUL byte"),
    ] {
        assert_eq!(
            said(json::<Fields>(body)),
            format!("400 JSON is malformed at line {expected}")
        );
    }
    assert_eq!(
        said(json::<Fields>("{\n")),
        "400 JSON is cut off at line 2, column 1"
    );
}

#[test]
fn a_long_string_in_the_wrong_place_is_refused_within_three_times_its_size() {
    for filler in ["\x7f", "\\n", "x"] {
        for (template, expected) in [
            (r#"{"n": @}"#, "n: must be a whole number from 0 to 255"),
            (r#"{"list": [@]}"#, "list[0]: must be a number"),
            (r#"{"list": @}"#, "list: must be an array"),
            (r#"{"flag": @}"#, "flag: must be true or false"),
            (r#"{"inner": @}"#, "inner: must be an object"),
            (r#"{"colour": @}"#, "colour: must be `Red` or `Mixed`"),
            ("@", "must be an object"),
        ] {
            let body = template.replace('@', &format!("\"{}\"", filler.repeat(MIB / filler.len())));
            let (result, heap) = measure(|| json::<Fields>(&body));
            assert_eq!(said(result), format!("400 {expected}"));
            assert!(heap.peak <= 3 * body.len(), "{template}: {heap:?}");
        }
    }
}

#[test]
fn a_list_of_empty_structs_costs_what_the_docs_say() {
    let body = format!("[{}{{}}]", "{},".repeat(MIB / 3 - 1));
    #[derive(Deserialize)]
    struct Wide {
        #[serde(default)]
        fields: [Option<String>; 20],
    }
    let (wide, heap) = measure(|| json::<Vec<Wide>>(&body).unwrap().len());
    assert_eq!((wide, heap.peak / MIB), (MIB / 3, 241));
    let required = measure(|| json::<Vec<Person>>(&body).is_err());
    assert!(required.0 && required.1.peak < 2 * MIB);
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
