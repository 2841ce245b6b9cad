//! The state that the guard carries as it descends into a value.

use std::cell::{Cell, RefCell};

/// Wraps one of serde's deserializers, seeds or accessors. It also wraps everything that the inner
/// value hands out, so that the guard applies at every level.
pub(in crate::parse) struct Guard<'a, T>(pub(in crate::parse) Mode<'a>, pub(in crate::parse) T);

#[derive(Clone, Copy)]
#[allow(dead_code, reason = "each format is a feature")]
pub(in crate::parse) enum Mode<'a> {
    Json,
    /// The key of a JSON object. It is always a string in the input, even if its Rust type is a
    /// number.
    JsonKey,
    Form(&'a Blanks),
}

/// The `Option` types for which an empty form value is `None`.
///
/// A serde visitor can be used only once. By the time the inner type has rejected the empty string,
/// it is too late to give the `Option`'s visitor a `None`. So the type is recorded here, and the
/// form is parsed again.
#[derive(Default)]
pub(in crate::parse) struct Blanks {
    pub(super) types: RefCell<Vec<&'static str>>,
    /// Whether the value that is being read was itself given the empty string. This is false if
    /// only a part of the value, such as one item of a list, was given it.
    pub(super) was_given_blank: Cell<bool>,
}

#[cfg(feature = "form")]
impl Blanks {
    pub(in crate::parse) fn known(&self) -> usize {
        self.types.borrow().len()
    }
}

/// The kind of JSON value that a type asked for. serde_json would reject any other kind without
/// showing it to the visitor, so the guard asks for any value and makes this check itself.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    Anything,
    Bool,
    Number,
    F32,
    Null,
    Array,
    Object,
    Struct,
}

/// Wraps the visitor of the type that is being deserialized, to check each value before that
/// visitor sees it.
pub(super) struct Visit<'a, V> {
    pub(super) mode: Mode<'a>,
    pub(super) wanted: Wanted,
    pub(super) inner: V,
}

impl<'a> Mode<'a> {
    pub(super) fn visit<V>(self, inner: V) -> Visit<'a, V> {
        Visit {
            mode: self,
            wanted: Wanted::Anything,
            inner,
        }
    }

    pub(super) fn note_blank(self, is_blank: bool) {
        if let Self::Form(blanks) = self {
            blanks.was_given_blank.set(is_blank);
        }
    }
}
