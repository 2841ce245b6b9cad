//! What parsing costs in memory.
#![allow(dead_code, reason = "the fields are there to be parsed")]

use serde::Deserialize;

use crate::support::MIB;
use crate::support::heap::measure;
use crate::values::Fields;
use crate::{Person, json, said};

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
