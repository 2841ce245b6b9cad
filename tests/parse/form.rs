//! Forms and query strings.

use body_limit::parse::{self, Problem, Source};

use crate::support::MIB;
use crate::support::heap::measure;
use crate::support::net::{post, with_header};
use crate::support::script::{Script, run};
use crate::{Person, said};

#[derive(Debug, Default, PartialEq, serde::Deserialize)]
#[serde(default)]
struct Search {
    q: String,
    tag: Vec<u8>,
    page: Option<u8>,
    exact: bool,
    near: f32,
}

fn form<T: parse::Payload>(content_type: &str, body: &str) -> Result<T, Problem> {
    run(parse::form(
        with_header(post("/", Script::of(body)), "content-type", content_type),
        MIB as u64,
    ))
}

fn both(text: &str) -> [(Source, Result<Search, Problem>); 2] {
    [
        (
            Source::Form,
            form("Application/X-WWW-Form-Urlencoded; charset=UTF-8", text),
        ),
        (
            Source::Query,
            parse::query(&format!("/?{text}").parse().unwrap()),
        ),
    ]
}

#[test]
fn forms_and_queries_decode_alike() {
    for (text, expected) in [
        ("", Search::default()),
        (
            "tag=1&q=caf%C3%A9+%26+100%&tag=2&",
            Search {
                q: "café & 100%".into(),
                tag: vec![1, 2],
                ..Search::default()
            },
        ),
        (
            "tag=1&page=&exact=on",
            Search {
                tag: vec![1],
                exact: true,
                ..Search::default()
            },
        ),
    ] {
        for (_, result) in both(text) {
            assert_eq!(result.unwrap(), expected);
        }
    }
}

#[test]
fn forms_and_queries_fail_alike() {
    for (text, expected) in [
        ("x=1", "x: is not a known field"),
        ("q=a&q=b", "q: must be given only once"),
        (
            "tag=1&tag=secret",
            "tag[1]: must be a whole number within the field's range",
        ),
        ("tag=", "tag[0]: must be a whole number"),
        ("page=256", "page: is too large"),
        ("exact=secret", "exact: must be true or false"),
        ("near=1,5", "near: must be a number"),
        (
            "q=caf%E9",
            "q: is not UTF-8 once its percent escapes are decoded",
        ),
    ] {
        for (source, result) in both(text) {
            assert_eq!(result.as_ref().unwrap_err().errors()[0].source(), source);
            assert_eq!(said(result), format!("400 {expected}"));
        }
    }
    assert_eq!(said(form::<Person>("", "name=a")), "400 age: is required");
}

#[test]
fn the_type_and_charset_are_checked() {
    for other in ["application/json", "multipart/form-data; boundary=a"] {
        assert_eq!(
            said(form::<Search>(other, "")),
            "415 Content-Type must be application/x-www-form-urlencoded"
        );
    }
    let latin1 = "application/x-www-form-urlencoded; charset=ISO-8859-1";
    assert_eq!(form::<Search>(latin1, "q=a").unwrap().q, "a");
    assert_eq!(
        said(form::<Search>(latin1, "q=%C3%A9")),
        "415 charset must be UTF-8, not iso-8859-1"
    );
    assert_eq!(form::<Search>("", "\u{feff}q=a").unwrap().q, "a");
}

#[test]
fn a_flood_of_pairs_is_refused_before_it_is_decoded() {
    assert_eq!(
        form::<Search>("", &"tag=1&".repeat(10_000))
            .unwrap()
            .tag
            .len(),
        10_000
    );
    for flood in ["tag=1&".repeat(10_001), "a&".repeat(MIB / 2)] {
        let (result, heap) = measure(|| form::<Search>("", &flood));
        assert_eq!(
            said(result),
            "400 form has more than the limit of 10000 fields"
        );
        assert!(heap.peak < flood.len() + 4096, "{heap:?}");
    }
}
