//! Rewords serde's errors for an API's client.
//!
//! A serde error is only text. That text quotes the submitted value and names Rust types, so it
//! should not be sent to a client. This module recognises serde's known phrases and rewords them.
//! Any other error gets a general message.

use std::borrow::Cow;

pub(super) const UNKNOWN_FIELD: &str = "is not a known field";
pub(super) const NOT_FINITE: &str = "must be a finite number within the field's range";
const INVALID: &str = "is not a valid value";

/// Returns the field that `error` names, if it names one, and the message for the client. serde
/// reports a missing or repeated field at the path of its struct, so the caller must add the field
/// to that path.
pub(super) fn explain(error: &str) -> (Option<&str>, Cow<'static, str>) {
    let error = without_position(error);
    let named = |prefix: &str| error.strip_prefix(prefix)?.strip_suffix('`');
    if let Some(field) = named("missing field `") {
        return (Some(field), "is required".into());
    }
    if let Some(field) = named("duplicate field `") {
        return (Some(field), "must be given only once".into());
    }

    // The client's text comes first, and may itself contain ", expected ". So split at the last
    // occurrence.
    let (found, expected) = error.rsplit_once(", expected ").unwrap_or((error, ""));
    let message: Option<Cow<'static, str>> = if found.starts_with("unknown field `") {
        Some(UNKNOWN_FIELD.into())
    } else if found.starts_with("unknown variant `") && expected.ends_with('`') {
        Some(format!("must be {expected}").into())
    } else if found.starts_with("invalid length ") {
        Some("has the wrong number of items".into())
    } else if found.starts_with("invalid type: ") || found.starts_with("invalid value: ") {
        wanted(expected).map(|wanted| format!("must be {wanted}").into())
    } else {
        form_value(error).map(Cow::Borrowed)
    };
    (None, message.unwrap_or(INVALID.into()))
}

/// Drops the " at line 1 column 2" that serde_json appends.
pub(super) fn without_position(error: &str) -> &str {
    let is_position = |rest: &str| rest.split(" column ").all(|n| n.parse::<usize>().is_ok());
    match error.rsplit_once(" at line ") {
        Some((message, position)) if is_position(position) => message,
        _ => error,
    }
}

/// Rewords what one of serde's own visitors says it expects, in terms that the client knows.
fn wanted(expected: &str) -> Option<Cow<'static, str>> {
    const PHRASES: &[(&str, &[&str])] = &[
        ("a string", &["a string", "path string"]),
        ("a single character", &["a character"]),
        ("true or false", &["a boolean", "\"true\""]),
        ("a number", &["f32", "f64"]),
        (
            "an array",
            &["a sequence", "an array", "a tuple", "tuple ", "byte array"],
        ),
        (
            "an object",
            &[
                "a map",
                "struct ",
                "internally tagged ",
                "adjacently tagged ",
            ],
        ),
        ("null", &["unit"]),
    ];
    let phrase = PHRASES
        .iter()
        .find(|(_, starts)| starts.iter().any(|start| expected.starts_with(start)));
    match (phrase, expected.strip_prefix("a nonzero ")) {
        (Some((phrase, _)), _) => Some(Cow::Borrowed(phrase)),
        (None, Some(name)) => Some(format!("{}, other than 0", whole_number(name)?).into()),
        (None, None) => whole_number(expected).map(Cow::Owned),
    }
}

/// Describes an integer type by its range.
fn whole_number(name: &str) -> Option<String> {
    let (sign, width) = name.split_at_checked(1)?;
    let bits: u32 = match width {
        "8" | "16" | "32" | "64" | "128" => width.parse().ok()?,
        "size" => usize::BITS,
        _ => return None,
    };
    let (min, max): (i128, u128) = match sign {
        "u" => (0, u128::MAX >> (128 - bits)),
        "i" => (i128::MIN >> (128 - bits), u128::MAX >> (129 - bits)),
        _ => return None,
    };
    Some(format!("a whole number from {min} to {max}"))
}

/// Rewords the error for a value in a form. Such values are text, so most of these errors come from
/// `str::parse`.
fn form_value(error: &str) -> Option<&'static str> {
    Some(match error {
        "invalid digit found in string" => "must be a whole number within the field's range",
        "cannot parse integer from empty string" => "must be a whole number",
        "number too large to fit in target type" => "is too large",
        "number too small to fit in target type" => "is too small",
        "invalid float literal" | "cannot parse float from empty string" => "must be a number",
        NOT_FINITE => NOT_FINITE,
        "unsupported value" => "must be given only once",
        _ => return None,
    })
}
