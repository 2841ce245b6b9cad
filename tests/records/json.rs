//! JSON values, counted as serde_json would.

use axum::Router;
use body_limit::axum::protect;
use body_limit::records::Records;
use body_limit::{Error, Limit};
use fastrand::Rng;
use serde_json::{Value, json};

use crate::support::for_seeds;
use crate::support::harness::call;
use crate::support::net::{post, with_header};
use crate::watch;

fn text(rng: &mut Rng) -> String {
    let pieces = [
        "a", "\"", "\\", "\\\"", "[{", "1,", "\n", "é", "\u{1}", " null ",
    ];
    (0..rng.usize(..5))
        .map(|_| rng.choice(pieces).unwrap())
        .collect()
}

fn value(rng: &mut Rng, depth: u8) -> Value {
    match rng.u8(..if depth == 0 { 5 } else { 9 }) {
        0 => Value::Null,
        1 => rng.bool().into(),
        2 => rng.i64(..).into(),
        3 => json!((rng.f64() - 0.5) * 10_f64.powi(rng.i32(-30..30))),
        4 => text(rng).into(),
        5 | 6 => (0..rng.usize(..5)).map(|_| value(rng, depth - 1)).collect(),
        _ => (0..rng.usize(..5))
            .map(|_| (text(rng), value(rng, depth - 1)))
            .collect(),
    }
}

fn count(value: &Value) -> usize {
    1 + match value {
        Value::Array(items) => items.iter().map(count).sum(),
        Value::Object(members) => members.values().map(|it| 1 + count(it)).sum(),
        _ => 0,
    }
}

#[test]
fn a_document_passes_at_exactly_serde_jsons_count() {
    for_seeds(150, |rng| {
        let document = value(rng, 3);
        let text = if rng.bool() {
            format!("{document}")
        } else {
            format!("{document:#}")
        };
        let count = count(&serde_json::from_str(&text).unwrap());
        assert_eq!(watch(Records::json_values(count), text.as_bytes()).1, None);
        assert_eq!(
            watch(Records::json_values(count - 1), text.as_bytes())
                .1
                .unwrap(),
            format!("JSON has more values than the limit of {}", count - 1)
        );
    });
}

#[test]
fn it_stops_before_the_value_that_is_one_too_many_and_validates_nothing() {
    let long = format!("[{}", "1,".repeat(300));
    for (input, limit, passed) in [
        ("", 0, 0),
        ("\u{feff} {}", 1, 6),
        ("[1E+5,-0.1e-2,\"\\\\\",[]]", 4, 19),
        ("{}\n{}\n{}\n", 2, 6),
        ("]] nope \"open", 2, 13),
        (&long, 201, 401),
    ] {
        let (delivered, error) = watch(Records::json_values(limit), input.as_bytes());
        assert_eq!(
            (delivered, error.is_some()),
            (passed, passed < input.len()),
            "{input}"
        );
    }
}

#[tokio::test]
async fn it_serves_axums_own_extractor() {
    let app = Router::new()
        .fallback(|_: axum::Json<Value>| async {})
        .layer(protect(Limit::mib(1)).records(Records::json_values(3)));
    for (body, status) in [("[{},{}]", 200), ("[{},{},{}]", 413), ("[{},", 400)] {
        let request = with_header(
            post("/", body.to_owned()),
            "content-type",
            "application/json",
        );
        assert_eq!(call(&app, request).await.status(), status);
    }
}

#[test]
fn a_reader_fails_with_the_typed_error() {
    let mut reader = Records::json_values(2).reader(&b"[1, 2]"[..]);
    let error = std::io::copy(&mut reader, &mut std::io::sink()).unwrap_err();
    assert_eq!(error.kind(), std::io::ErrorKind::FileTooLarge);
    assert!(matches!(error.downcast(), Ok(Error::TooManyValues(it)) if it.limit() == 2));
}

const RAW_KEY: &str = "$serde_json::private::RawValue";

/// `text` with some of its letters as `\u` escapes.
fn escaped(rng: &mut Rng, text: &str) -> String {
    let share = rng.u8(..4);
    let spell = |letter: char| match (rng.u8(..3) < share, rng.bool()) {
        (true, true) => format!("\\u{:04x}", letter as u32),
        (true, false) => format!("\\u{:04X}", letter as u32),
        (false, _) => letter.into(),
    };
    text.chars().map(spell).collect()
}

#[test]
fn a_string_that_serde_json_parses_again_is_counted_in_any_spelling() {
    for_seeds(40, |rng| {
        let values = escaped(rng, &format!("[{}0]", "0,".repeat(20)));
        let (lead, gap) = (" ".repeat(rng.usize(..300)), " \n".repeat(rng.usize(..2)));
        let head = format!("{lead}{{\"{}\"{gap}:", escaped(rng, RAW_KEY));
        let json = format!("{head}\"{values}\"}}");
        assert_eq!(count(&serde_json::from_str(&json).unwrap()), 22);
        let (delivered, error) = watch(Records::json_values(10), json.as_bytes());
        assert_eq!((delivered, error.is_some()), (head.len() + 8, true));
    });
}

#[test]
fn one_escape_anywhere_in_that_key_does_not_hide_it() {
    for (at, letter) in RAW_KEY.bytes().enumerate() {
        let (before, after) = (&RAW_KEY[..at], &RAW_KEY[at + 1..]);
        let head = format!("{{\"{before}\\u{letter:04x}{after}\":");
        let json = format!("{head}\"[{}0]\"}}", "0,".repeat(20));
        assert_eq!(count(&serde_json::from_str(&json).unwrap()), 22);
        let (delivered, error) = watch(Records::json_values(10), json.as_bytes());
        assert_eq!((delivered, error.is_some()), (head.len() + 8, true));
    }
}

#[tokio::test]
async fn axums_extractor_is_not_given_hidden_values() {
    let app = Router::new()
        .fallback(|_: axum::Json<Value>| async {})
        .layer(protect(Limit::mib(2)).records(Records::json_values(10)));
    let json = format!("{{\"{RAW_KEY}\":\"[{}[0]]\"}}", "[0],".repeat(250_000));
    let request = with_header(post("/", json), "content-type", "application/json");
    assert_eq!(call(&app, request).await.status(), 413);
}

#[test]
fn what_only_looks_like_that_key_is_ordinary() {
    let long = "x".repeat(99);
    for key in [
        "$ref",
        "$schema",
        "$serde_json",
        r"\u0024ref",
        &format!("{RAW_KEY}s"),
    ] {
        let json = format!("{{\"{key}\":\"{RAW_KEY}\",\"a {RAW_KEY}\":\"{long}\"}}");
        assert_eq!(watch(Records::json_values(5), json.as_bytes()).1, None);
    }
}

#[tokio::test]
async fn utf16_does_not_lift_the_count() {
    use body_limit::reqwest::ResponseExt;
    let json = format!("\u{feff}[\"Ģ\",{}0]", "0,".repeat(5000));
    for unit in [u16::to_le_bytes, u16::to_be_bytes] {
        let body: Vec<u8> = json.encode_utf16().flat_map(unit).collect();
        let read = |limit| {
            let response = reqwest::Response::from(http::Response::new(body.clone()));
            response.limit_records(Records::json_values(limit)).text()
        };
        assert_eq!(read(body.len()).await.unwrap(), json[3..]);
        let error = format!("{:?}", read(5000).await.unwrap_err());
        assert!(error.contains("TooManyValues"), "{error}");
    }
}

#[tokio::test]
async fn a_count_is_found_behind_a_json_parser() {
    use body_limit::reqwest::ResponseExt;
    let records = Records::json_values(2);
    let response = reqwest::Response::from(http::Response::new("[1,2,3]"));
    let download = response.limit_records(records).json::<Value>().await;
    let file = serde_json::from_reader::<_, Value>(records.reader(&b"[1,2,3]"[..]));
    for found in [
        Error::find(&download.unwrap_err()),
        Error::find(&file.unwrap_err()),
    ] {
        assert!(matches!(found, Some(Error::TooManyValues(it)) if it.limit() == 2));
    }

    let no_parts = body_limit::records::MultipartLimits::new().parts(0);
    let form = crate::form_records(no_parts, "multipart/form-data; boundary=edge");
    let part = crate::part("name=a", "x");
    let mut reader = form.unwrap().unwrap().reader(part.as_bytes());
    let error =
        serde_json::Error::io(std::io::copy(&mut reader, &mut std::io::sink()).unwrap_err());
    assert!(matches!(Error::find(&error), Some(Error::TooManyParts(it)) if it.limit() == 0));
}

#[test]
fn a_string_left_open_on_one_line_hides_no_values_on_the_next() {
    let values = format!("[{}0]", "0,".repeat(500));
    for open in ["\"\n", "\"\\\n", "\"\r", "\"\x1e", "[\"\n\","] {
        let input = [open, &values].concat();
        let (delivered, error) = watch(Records::json_values(10), input.as_bytes());
        assert!(delivered < 20 && error.is_some(), "{open:?}");
    }
    let escaped = format!("\"\\n{values}\"\n\"\"\r\n");
    assert!(
        watch(Records::json_values(2), escaped.as_bytes())
            .1
            .is_none()
    );
}
