//! Which value a text stands for: floats, blanks, line ends and charsets.
#![allow(dead_code, reason = "the fields are there to be parsed")]

use std::collections::HashMap;
use std::net::IpAddr;

use body_limit::parse::{self, Problem};
use serde::Deserialize;

use crate::support::MIB;
use crate::support::net::{post, with_header};
use crate::support::script::{Script, run};
use crate::{json, said};

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
enum Colour {
    Red,
    Mixed(f32),
}

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
pub struct Fields {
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
