//! From the headers to well-formed JSON.

use body_limit::BodyTooLarge;
use body_limit::parse::{self, Problem};
use serde_json::Value;

use crate::support::for_seeds;
use crate::support::net::{post, with_header};
use crate::support::script::{Script, Step, data, run};
use crate::values::Fields;
use crate::{Person, json, said};

const ADA: &str = r#"{"name": "Ada", "age": 36}"#;
const ZOE: &str = r#"{"name": "Zoë", "age": 36}"#;

fn typed(content_type: &str, body: impl AsRef<[u8]>) -> Result<Person, Problem> {
    run(parse::json(
        with_header(post("/", Script::of(body)), "content-type", content_type),
        999,
    ))
}

#[test]
fn json_types_are_accepted_however_they_are_written() {
    for content_type in [
        "application/json",
        "APPLICATION/Json",
        "application/json;",
        "application/json ; Charset=\"UTF-8\"",
        "application/json;v=2;charset=utf8",
        "application/vnd.api+JSON",
        "",
    ] {
        assert_eq!(
            typed(content_type, ZOE).unwrap().name,
            "Zoë",
            "{content_type}"
        );
    }
}

#[test]
fn other_types_and_undecoded_bodies_are_refused_before_any_read() {
    let types = [
        "text/plain",
        "application/jsonx",
        "application/json+xml",
        "json",
        "text/plain; x=application/json",
    ];
    let headers = types.map(|value| {
        (
            "content-type",
            value,
            "415 Content-Type must be application/json",
        )
    });
    for (name, value, expected) in headers.into_iter().chain([
        (
            "content-type",
            "application/json; charset=UTF-16",
            "415 charset must be UTF-8, not utf-16",
        ),
        (
            "content-type",
            "application/json; charset=\"<b>\"",
            "415 charset must be UTF-8, not another encoding",
        ),
        (
            "content-encoding",
            "gzip",
            "415 unsupported Content-Encoding; use exactly one of: identity",
        ),
    ]) {
        let mut body = Script::of(ADA);
        let request = with_header(
            with_header(post("/", &mut body), "content-type", "application/json"),
            name,
            value,
        );
        assert_eq!(said(run(parse::json::<Person>(request, 999))), expected);
        assert_eq!(body.polls, 0);
    }
}

#[test]
fn over_the_limit_or_broken_off_is_never_a_syntax_error() {
    let read = |body, limit| run(parse::json::<Person>(post("/", body), limit));
    assert_eq!(read(Script::of(ADA), 26).unwrap().age, 36);
    for body in [
        Script::of(ADA),
        Script::of("").hinting(26),
        Script::new([data("not JSON"), data(ADA)]),
    ] {
        let problem = read(body, 25).unwrap_err();
        assert_eq!(
            (
                problem.status().as_u16(),
                BodyTooLarge::find(&problem).unwrap().limit()
            ),
            (413, 25.into())
        );
    }
    assert_eq!(
        said(read(Script::new([data(ADA), Step::Fail]), 99)),
        "400 body could not be read"
    );
}

#[test]
fn bad_syntax_says_which_and_where() {
    let deep = "[".repeat(100_000);
    for (body, expected) in [
        ("", "body is empty; expected a JSON value"),
        ("\u{feff} \r\n", "body is empty; expected a JSON value"),
        (
            "{\"name\": \"Ada\",\r\n \"age\": 36,}",
            "JSON is malformed at line 2, column 12: trailing comma",
        ),
        (
            "{'name': 1}",
            "JSON is malformed at line 1, column 2: key must be a string",
        ),
        (
            "name=Ada",
            "JSON is malformed at line 1, column 2: expected true, false or null",
        ),
        (
            r#"{"name": 7, "age": 3"#,
            "JSON is cut off at line 1, column 20",
        ),
        (&deep, "JSON is nested too deeply at line 1, column 128"),
        (
            &format!(r#"{{"other":{deep}"#),
            "JSON is nested too deeply at line 1, column 136",
        ),
        (
            &format!("{ADA}\n{ADA}"),
            "body has more than one JSON value at line 2, column 1",
        ),
        (
            &format!("{ADA};"),
            "JSON is malformed at line 1, column 27: trailing characters",
        ),
    ] {
        assert_eq!(said(json::<Person>(body)), format!("400 {expected}"));
    }
}

#[test]
fn utf8_is_accepted_with_a_byte_order_mark_and_any_line_ends() {
    for end in ["\n", "\r\n", "\r"] {
        let body = format!("\u{feff}{}{end}", ZOE.replace(' ', end));
        assert_eq!(json::<Person>(body).unwrap().name, "Zoë");
    }
}

#[test]
fn other_encodings_are_named() {
    for text in [ZOE.to_owned(), format!("\u{feff}{ZOE}")] {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            let body: Vec<u8> = text.encode_utf16().flat_map(order).collect();
            assert_eq!(said(json::<Person>(body)), "400 body is UTF-16, not UTF-8");
        }
        for order in [u32::to_le_bytes, u32::to_be_bytes] {
            let body: Vec<u8> = text.chars().map(u32::from).flat_map(order).collect();
            assert_eq!(said(json::<Person>(body)), "400 body is UTF-32, not UTF-8");
        }
    }
    let latin1: Vec<u8> = ZOE.chars().map(|c| c as u8).collect();
    assert_eq!(
        said(json::<Person>(&latin1)),
        "400 body is not UTF-8, at byte 13"
    );

    let labelled = "application/json; charset=ISO-8859-1";
    assert_eq!(typed(labelled, ADA).unwrap().name, "Ada");
    for body in [&latin1, ZOE.as_bytes()] {
        assert_eq!(
            said(typed(labelled, body)),
            "415 charset must be UTF-8, not iso-8859-1"
        );
    }
}

#[test]
fn any_text_parses_exactly_when_serde_json_says_it_is_json() {
    let pieces = [
        "{", "}", "[", "]", ",", ":", " ", "\"a\"", "\"", "\\", "1", "-", "e999", "null", "é",
        "\\ud800", "\0",
    ];
    for_seeds(10_000, |rng| {
        let text: String = (0..rng.usize(..8))
            .map(|_| rng.choice(pieces).unwrap())
            .collect();
        match serde_json::from_str::<Value>(&text) {
            Ok(value) => assert_eq!(json::<Value>(&text).unwrap(), value),
            Err(_) => {
                let message = said(json::<Value>(&text));
                assert!(
                    message.starts_with("400 JSON is") || message.starts_with("400 body "),
                    "{text:?}: {message}"
                );
            }
        }
    });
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
