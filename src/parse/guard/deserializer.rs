//! Implements `Deserializer` and `DeserializeSeed` for the guard.

use serde::de::{DeserializeSeed, Deserializer, Visitor};

use super::rules::{Guard, Mode, Visit, Wanted};

macro_rules! forward {
    ($($method:ident($($argument:ident: $type:ty),*) $(as $wanted:ident)?;)*) => {$(
        fn $method<V: Visitor<'de>>(self, $($argument: $type,)* inner: V) -> Result<V::Value, D::Error> {
            let Guard(mode, format) = self;
            // If serde_json finds a string where another type was asked for, it writes the error
            // itself, and quotes the whole string. So ask it for any value, and let our visitor
            // check the type.
            $(if let Mode::Json = mode {
                return format.deserialize_any(Visit { mode, wanted: Wanted::$wanted, inner });
            })?
            format.$method($($argument,)* mode.visit(inner))
        }
    )*};
}

impl<'de, D: Deserializer<'de>> Deserializer<'de> for Guard<'_, D> {
    type Error = D::Error;

    forward! {
        deserialize_bool() as Bool;
        deserialize_i8() as Number;
        deserialize_i16() as Number;
        deserialize_i32() as Number;
        deserialize_i64() as Number;
        deserialize_u8() as Number;
        deserialize_u16() as Number;
        deserialize_u32() as Number;
        deserialize_u64() as Number;
        deserialize_f32() as F32;
        deserialize_f64() as Number;
        deserialize_unit() as Null;
        deserialize_unit_struct(name: &'static str) as Null;
        deserialize_seq() as Array;
        deserialize_tuple(len: usize) as Array;
        deserialize_tuple_struct(name: &'static str, len: usize) as Array;
        deserialize_map() as Object;
        deserialize_struct(name: &'static str, fields: &'static [&'static str]) as Struct;
        deserialize_any();
        deserialize_i128();
        deserialize_u128();
        deserialize_char();
        deserialize_str();
        deserialize_string();
        deserialize_bytes();
        deserialize_byte_buf();
        deserialize_option();
        deserialize_newtype_struct(name: &'static str);
        deserialize_enum(name: &'static str, variants: &'static [&'static str]);
        deserialize_identifier();
        deserialize_ignored_any();
    }

    fn is_human_readable(&self) -> bool {
        self.1.is_human_readable()
    }
}

impl<'de, S: DeserializeSeed<'de>> DeserializeSeed<'de> for Guard<'_, S> {
    type Value = S::Value;

    fn deserialize<D: Deserializer<'de>>(self, format: D) -> Result<S::Value, D::Error> {
        self.1.deserialize(Guard(self.0, format))
    }
}
