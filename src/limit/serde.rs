//! Serializes a limit as text in human-readable formats, and as a plain `u64` in the others.

use std::fmt;

use serde::de::{Error, Unexpected, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Limit;

impl Serialize for Limit {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if serializer.is_human_readable() {
            serializer.collect_str(self)
        } else {
            serializer.serialize_u64(self.0)
        }
    }
}

impl<'de> Deserialize<'de> for Limit {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // A compact format may not record the type of a value, so it cannot offer a choice between
        // a number and text.
        if deserializer.is_human_readable() {
            deserializer.deserialize_any(NumberOrText)
        } else {
            deserializer.deserialize_u64(NumberOrText)
        }
    }
}

struct NumberOrText;

impl Visitor<'_> for NumberOrText {
    type Value = Limit;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a whole number of bytes, or a size such as \"10 MiB\" or \"unlimited\"")
    }

    fn visit_u64<E: Error>(self, bytes: u64) -> Result<Limit, E> {
        Ok(Limit(bytes))
    }

    // TOML has only signed integers.
    fn visit_i64<E: Error>(self, bytes: i64) -> Result<Limit, E> {
        u64::try_from(bytes)
            .map(Limit)
            .map_err(|_| E::invalid_value(Unexpected::Signed(bytes), &self))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Limit, E> {
        text.parse().map_err(E::custom)
    }
}
