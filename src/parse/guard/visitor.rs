//! The checks that the guard makes on each value.

use std::any::type_name;
use std::fmt;

use serde::de::value::MapAccessDeserializer;
use serde::de::{
    Deserialize, Deserializer, EnumAccess, Error, IntoDeserializer, MapAccess, SeqAccess,
    Unexpected, Visitor,
};

use super::brief::Brief;
use super::rules::{Guard, Mode, Visit, Wanted};
use crate::parse::message::NOT_FINITE;

const NUMBER: &[Wanted] = &[Wanted::Number, Wanted::F32];

impl<'de, V: Visitor<'de>> Visit<'_, V> {
    /// Rejects a value of the wrong kind. `is` lists the kinds that the value can count as. The
    /// type must have asked for one of them, or for anything.
    fn allow<E: Error>(&self, is: &[Wanted]) -> Result<(), E> {
        if self.wanted == Wanted::Anything || is.contains(&self.wanted) {
            Ok(())
        } else {
            Err(self.misfit())
        }
    }

    fn misfit<E: Error>(&self) -> E {
        E::invalid_type(Unexpected::Other("another type"), &self.inner)
    }

    /// Visits a value that contains other values. An empty string in one of those does not make the
    /// whole value empty, so this clears the record of one afterwards.
    fn with_parts<T>(self, visit: impl FnOnce(V, Mode<'_>) -> T) -> T {
        let visited = visit(self.inner, self.mode);
        self.mode.note_blank(false);
        visited
    }
}

macro_rules! scalars {
    ($($visit:ident($type:ty) is $is:expr;)*) => {$(
        fn $visit<E: Error>(self, value: $type) -> Result<V::Value, E> {
            self.allow($is)?;
            self.inner.$visit(value)
        }
    )*};
}

macro_rules! strings {
    ($($visit:ident($type:ty);)*) => {$(
        fn $visit<E: Error>(self, text: $type) -> Result<V::Value, E> {
            self.allow(&[])?;
            self.mode.note_blank(text.is_empty());
            self.inner.$visit::<Brief>(text).map_err(E::custom)
        }
    )*};
}

impl<'de, V: Visitor<'de>> Visitor<'de> for Visit<'_, V> {
    type Value = V::Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.expecting(f)
    }

    scalars! {
        visit_bool(bool) is &[Wanted::Bool];
        visit_i8(i8) is NUMBER;
        visit_i16(i16) is NUMBER;
        visit_i32(i32) is NUMBER;
        visit_i64(i64) is NUMBER;
        visit_i128(i128) is NUMBER;
        visit_u8(u8) is NUMBER;
        visit_u16(u16) is NUMBER;
        visit_u32(u32) is NUMBER;
        visit_u64(u64) is NUMBER;
        visit_u128(u128) is NUMBER;
        visit_bytes(&[u8]) is &[];
        visit_borrowed_bytes(&'de [u8]) is &[];
    }

    strings! {
        visit_str(&str);
        visit_borrowed_str(&'de str);
        visit_string(String);
    }

    fn visit_f32<E: Error>(self, value: f32) -> Result<V::Value, E> {
        finite(value.is_finite())?;
        self.inner.visit_f32(value)
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<V::Value, E> {
        self.allow(NUMBER)?;
        finite(value.is_finite() && (self.wanted != Wanted::F32 || (value as f32).is_finite()))?;
        self.inner.visit_f64(value)
    }

    fn visit_unit<E: Error>(self) -> Result<V::Value, E> {
        self.allow(&[Wanted::Null])?;
        self.inner.visit_unit()
    }

    fn visit_none<E: Error>(self) -> Result<V::Value, E> {
        self.inner.visit_none()
    }

    fn visit_some<D: Deserializer<'de>>(self, format: D) -> Result<V::Value, D::Error> {
        let Mode::Form(blanks) = self.mode else {
            return self.inner.visit_some(Guard(self.mode, format));
        };
        let option = type_name::<V::Value>();
        if blanks.types.borrow().contains(&option) {
            return match String::deserialize(format)? {
                text if text.is_empty() => self.inner.visit_none(),
                text => self
                    .inner
                    .visit_some(Guard(self.mode, text.into_deserializer())),
            };
        }
        blanks.was_given_blank.set(false);
        let visited = self.inner.visit_some(Guard(self.mode, format));
        if blanks.was_given_blank.take() && visited.is_err() {
            blanks.types.borrow_mut().push(option);
        }
        visited
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, format: D) -> Result<V::Value, D::Error> {
        self.with_parts(|inner, mode| inner.visit_newtype_struct(Guard(mode, format)))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<V::Value, A::Error> {
        self.allow(&[Wanted::Array, Wanted::Struct])?;
        self.with_parts(|inner, mode| inner.visit_seq(Guard(mode, items)))
    }

    fn visit_map<A: MapAccess<'de>>(self, entries: A) -> Result<V::Value, A::Error> {
        if NUMBER.contains(&self.wanted) {
            // If any crate in the build turns on serde_json's `arbitrary_precision` feature, a
            // number with a fraction arrives as a map.
            return match serde_json::Number::deserialize(MapAccessDeserializer::new(entries)) {
                Ok(number) => self.visit_f64(number.as_f64().unwrap_or(f64::INFINITY)),
                Err(_) => Err(self.misfit()),
            };
        }
        self.allow(&[Wanted::Object, Wanted::Struct])?;
        self.with_parts(|inner, mode| inner.visit_map(Guard(mode, entries)))
    }

    fn visit_enum<A: EnumAccess<'de>>(self, variant: A) -> Result<V::Value, A::Error> {
        self.inner.visit_enum(Guard(self.mode, variant))
    }
}

fn finite<E: Error>(is_finite: bool) -> Result<(), E> {
    is_finite.then_some(()).ok_or_else(|| E::custom(NOT_FINITE))
}
