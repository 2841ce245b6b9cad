//! Says what is wrong with text that is not one JSON value.

use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use super::message::without_position;

/// Describes the syntax error in `text`, with its position. Returns `None` if the JSON is
/// well-formed.
pub(super) fn fault(text: &str) -> Option<String> {
    let error = serde_json::from_str::<AnyValue>(text).err()?;
    if text.trim_ascii().is_empty() {
        return Some("body is empty; expected a JSON value".into());
    }
    let (line, column, byte) = locate(text, &error);
    let position = format!("at line {line}, column {column}");
    let has_second = || {
        matches!(
            serde_json::Deserializer::from_str(text).into_iter().nth(1),
            Some(Ok(AnyValue))
        )
    };
    // It is safe to repeat serde_json's syntax errors, because they are fixed phrases that quote
    // none of the input.
    Some(match without_position(&error.to_string()) {
        _ if error.is_eof() => format!("JSON is cut off {position}"),
        _ if byte == Some(0) => format!("JSON is malformed {position}: there is a NUL byte"),
        "unexpected end of hex escape" | "lone leading surrogate in hex escape" => {
            format!("JSON is malformed {position}: a \\u escape is only half of a surrogate pair")
        }
        "recursion limit exceeded" => format!("JSON is nested too deeply {position}"),
        "trailing characters" if has_second() => {
            format!("body has more than one JSON value {position}")
        }
        "expected ident" => format!("JSON is malformed {position}: expected true, false or null"),
        reason => format!("JSON is malformed {position}: {reason}"),
    })
}

/// Returns the line and column of `error`, both counted from 1, and the byte at that position.
///
/// Our column counts characters. serde_json's counts bytes, and it reports a line feed as column 0
/// of the following line.
fn locate(text: &str, error: &serde_json::Error) -> (usize, usize, Option<u8>) {
    let lines_before = text.split_inclusive('\n').take(error.line() - 1);
    let mut end = lines_before.map(str::len).sum::<usize>() + error.column();
    if error.is_eof() && error.column() == 0 {
        return (error.line(), 1, None);
    }
    end = end.clamp(1, text.len());
    let through = &text.as_bytes()[..end];
    let mut lines = through.split_inclusive(|&byte| byte == b'\n');
    let begins_character = |byte: &&u8| !matches!(byte, 0x80..=0xbf);
    let column = lines
        .next_back()
        .map_or(1, |it| it.iter().filter(begins_character).count());
    (lines.count() + 1, column, through.last().copied())
}

/// Accepts any JSON value and keeps none of it. `IgnoredAny` would not do, because serde_json skips
/// such a value without its usual checks, including the limit on nesting.
struct AnyValue;

impl<'de> Deserialize<'de> for AnyValue {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($visit:ident($($value:ty)?)),*) => {$(
        fn $visit<E: Error>(self $(, _: $value)?) -> Result<Self, E> {
            Ok(self)
        }
    )*};
}

impl<'de> Visitor<'de> for AnyValue {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    accept!(
        visit_unit(),
        visit_bool(bool),
        visit_i64(i64),
        visit_u64(u64),
        visit_f64(f64),
        visit_str(&str)
    );

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Self, A::Error> {
        while entries.next_entry::<Self, Self>()?.is_some() {}
        Ok(self)
    }
}
