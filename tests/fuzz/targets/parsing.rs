//! The JSON and form front ends, beside the libraries that they are built on.

use std::collections::BTreeMap;

use body_limit::parse::{self, Lenient, Payload, Problem};
use serde::Deserialize;

use super::script::{Script, run};

#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
struct Fields {
    n: Option<u8>,
    x: f64,
    flag: bool,
    text: String,
    list: Vec<i32>,
    pair: Option<(u8, ())>,
    kind: Option<Kind>,
    map: BTreeMap<u8, Fields>,
}

#[derive(Debug, PartialEq, Deserialize)]
enum Kind {
    A,
    B(f64, char),
    C { wide: u128 },
}

pub const JSON: &[&str] = &[
    r#"{"n": 5, "x": -1.5e3, "flag": true, "text": "é\n\ud83d\ude00", "list": [1, -2]}"#,
    "{\"pair\": [1, null],\r\n \"kind\": {\"B\": [1, \"c\"]}, \"map\": {\"1\": {\"kind\": \"A\"}}}",
    r#"{"kind": {"C": {"wide": 1}}, "other": [[{}]], "map": {"2": [1]}}"#,
];

/// The value, after checking that any refusal is a small 400.
fn accepted<T: Payload>(result: Result<T, Problem>) -> Option<T> {
    result
        .map_err(|problem| assert!(problem.status() == 400 && problem.to_string().len() < 500))
        .ok()
}

fn request(input: &[u8]) -> http::Request<Script> {
    http::Request::new(Script::of(input))
}

pub fn json(_: [u8; 3], input: &[u8]) {
    let text = input.strip_prefix("\u{feff}".as_bytes()).unwrap_or(input);
    let text = std::str::from_utf8(text).unwrap_or("");
    let any = accepted::<serde_json::Value>(run(parse::json(request(input), 1 << 20)));
    assert_eq!(any, serde_json::from_str(text).ok());

    let typed = accepted::<Lenient<Fields>>(run(parse::json(request(input), 1 << 20)));
    let expected = serde_json::from_str(text)
        .ok()
        .filter(|_| !text.trim_start().starts_with('['));
    assert_eq!(typed.map(|it| it.0), expected);
}

pub fn form(_: [u8; 3], input: &[u8]) {
    let Some(Lenient(ours)) =
        accepted::<Lenient<Fields>>(run(parse::form(request(input), 1 << 20)))
    else {
        return;
    };
    assert!(ours.x.is_finite());
    let text = std::str::from_utf8(input).unwrap();
    let is_tidy = !text.starts_with('\u{feff}') && !text.ends_with(['\r', '\n']);
    match serde_html_form::from_str::<Fields>(text) {
        Ok(theirs) if is_tidy => assert_eq!(ours, theirs),
        // All that we accept besides is an empty value for an `Option`.
        Err(_) if is_tidy => assert!(
            text.split('&')
                .any(|pair| pair.ends_with('=') || !pair.contains('='))
        ),
        _ => {}
    }
}
