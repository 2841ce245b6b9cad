//! From well-formed JSON to a valid value.
#![allow(dead_code, reason = "the fields are there to be parsed")]

use std::collections::HashMap;

use body_limit::parse::{FieldErrors, Lenient, Valid, Validate};
use serde::Deserialize;
use serde_json::{Value, json as value};

use crate::support::net::text;
use crate::support::script::run;
use crate::{Person, json, said};

#[derive(Default, Deserialize)]
#[serde(default)]
struct Everything {
    people: Option<Vec<Person>>,
    by_name: HashMap<String, Person>,
    small: i8,
    positive: Option<std::num::NonZeroU16>,
    real: f64,
    flag: bool,
    letter: char,
    pair: (u8, u8),
    address: Option<std::net::IpAddr>,
    colour: Option<Colour>,
    either: Option<Either>,
    closed: Option<Closed>,
    custom: Option<Custom>,
}

#[derive(Deserialize)]
enum Colour {
    Red,
    Green,
    Blue,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Either {
    Number(u8),
    Someone(Person),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Closed {}

#[derive(Deserialize)]
#[serde(try_from = "String")]
struct Custom;

impl TryFrom<String> for Custom {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        Err(format!("Custom cannot hold {text}"))
    }
}

#[test]
fn a_misfit_names_its_path_in_the_clients_terms() {
    for (body, expected) in [
        (
            value!({"people": [{"name": 1}]}),
            "people[0].name: must be a string",
        ),
        (
            value!({"people": [{"name": "a"}]}),
            "people[0].age: is required",
        ),
        (
            value!({"people": [{"name": "a", "age": 1, "x": {}}]}),
            "people[0].x: is not a known field",
        ),
        (
            value!({"people": [{"age": -1}]}),
            "people[0].age: must be a whole number from 0 to 4294967295",
        ),
        (value!({"people": [7]}), "people[0]: must be an object"),
        (value!({"people": {}}), "people: must be an array"),
        (
            value!({"by_name": {"k": {"age": 1}}}),
            "by_name.k.name: is required",
        ),
        (
            value!({"small": 1.5}),
            "small: must be a whole number from -128 to 127",
        ),
        (
            value!({"positive": 0}),
            "positive: must be a whole number from 0 to 65535, other than 0",
        ),
        (value!({"real": null}), "real: must be a number"),
        (value!({"flag": "yes"}), "flag: must be true or false"),
        (
            value!({"letter": "ab"}),
            "letter: must be a single character",
        ),
        (value!({"pair": [1]}), "pair: has the wrong number of items"),
        (
            value!({"colour": "Pink"}),
            "colour: must be one of `Red`, `Green`, `Blue`",
        ),
        (value!({"colour": 1}), "colour: is not a valid value"),
        (value!({"either": "a"}), "either: is not a valid value"),
        (
            value!({"closed": {"x": 1}}),
            "closed.x: is not a known field",
        ),
        (
            value!({"a": 1, "b": 2}),
            "a: is not a known field; b: is not a known field",
        ),
        (value!("a"), "must be an object"),
        (value!([]), "must be an object"),
    ] {
        assert_eq!(
            said(json::<Everything>(body.to_string())),
            format!("400 {expected}")
        );
    }
    assert_eq!(
        said(json::<Person>(r#"{"nmae": "a", "age": 1}"#)),
        "400 nmae: is not a known field; name: is required"
    );
    assert_eq!(
        said(json::<Person>(r#"{"age": 1, "age": 2}"#)),
        "400 age: must be given only once"
    );
    assert_eq!(json::<Vec<u8>>(" [1]").unwrap(), [1]);
}

#[test]
fn no_message_repeats_a_value_or_names_a_rust_type() {
    let strings = [
        "SECRET",
        "x`, expected `SECRET`",
        "\", expected SECRET",
        "SECRET at line 1 column 2",
        "missing field `SECRET`",
    ];
    let values = strings.map(Value::from).into_iter().chain([
        value!(31337313373_u64),
        value!(31337.5),
        value!(["SECRET"]),
    ]);
    for bad in values {
        for field in [
            "people", "by_name", "small", "positive", "flag", "letter", "pair", "address",
            "colour", "either", "closed", "custom",
        ] {
            let message = said(json::<Everything>(value!({ field: bad }).to_string()));
            for leak in [
                "SECRET", "31337", "Person", "Either", "Closed", "Custom", "struct", "enum", "u8",
                "i8", "u16",
            ] {
                assert!(!message.contains(leak), "{message}");
            }
        }
    }
}

#[test]
fn the_answer_is_small_and_stays_json_whatever_was_sent() {
    let fields: serde_json::Map<_, _> = (0..500)
        .map(|n| (format!("{n}\"</script>{}", "\u{1}é".repeat(500)), value!(0)))
        .collect();
    let problem = json::<Everything>(Value::from(fields).to_string())
        .err()
        .unwrap();
    let body = run(text(problem.to_response())).into_body();
    assert!(body.len() < 64 * 1024, "{}", body.len());
    let body: Value = serde_json::from_str(&body).unwrap();
    assert_eq!(body["errors"].as_array().unwrap().len(), 100);
    assert!(
        body["detail"]
            .as_str()
            .unwrap()
            .ends_with("…: is not a known field (and 499 more)")
    );
}

impl Validate for Person {
    fn validate(&self, errors: &mut FieldErrors) {
        for (field, fails) in [("name", self.name.is_empty()), ("age", self.age > 150)] {
            if fails {
                errors.add(field, "will not do");
            }
        }
    }
}

#[test]
fn validation_and_leniency_are_opt_in_and_combine() {
    let (invalid, extra) = (
        r#"{"name": "", "age": 200}"#,
        r#"{"name": "", "age": 1, "x": [1]}"#,
    );
    assert_eq!(json::<Person>(invalid).unwrap().age, 200);
    assert_eq!(
        said(json::<Valid<Person>>(invalid)),
        "422 name: will not do; age: will not do"
    );
    assert_eq!(
        said(json::<Valid<Person>>(extra)),
        "400 x: is not a known field"
    );
    assert_eq!(json::<Lenient<Person>>(extra).unwrap().0.age, 1);
    assert_eq!(
        said(json::<Valid<Lenient<Person>>>(extra)),
        "422 name: will not do"
    );
    assert_eq!(
        said(json::<Lenient<Valid<Person>>>(extra)),
        "422 name: will not do"
    );
}

#[test]
fn serde_hides_what_the_docs_say_it_hides() {
    #[derive(Deserialize)]
    struct Flat {
        #[serde(flatten)]
        person: Person,
    }
    #[derive(Deserialize)]
    #[serde(tag = "t")]
    enum Tagged {
        A {},
    }
    #[derive(Deserialize)]
    #[serde(tag = "t", deny_unknown_fields)]
    enum Denying {
        A {},
    }
    #[derive(Deserialize)]
    #[serde(tag = "t", content = "c")]
    enum Adjacent {
        A {},
    }
    let extra = r#"{"name": "a", "age": 1, "t": "A"}"#;
    assert!(
        json::<Flat>(extra).is_ok()
            && json::<Either>(extra).is_ok()
            && json::<Tagged>(extra).is_ok()
    );
    assert!(json::<Adjacent>(r#"{"c": {"x": 1}, "t": "A"}"#).is_ok());
    assert!(said(json::<Denying>(extra)).starts_with("400"));
    assert_eq!(json::<Vec<Person>>(r#"[["a", 1]]"#).unwrap()[0].age, 1);
    assert_eq!(
        json::<HashMap<String, u8>>(r#"{"a": 1, "a": 2}"#).unwrap()["a"],
        2
    );
}
