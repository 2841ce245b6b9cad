//! What the guard knows as it goes down into a value.

use std::cell::{Cell, RefCell};

/// One of serde's deserializers, seeds or accessors, which guards whatever it hands out.
pub(in crate::parse) struct Guard<'a, T>(pub(in crate::parse) Mode<'a>, pub(in crate::parse) T);

#[derive(Clone, Copy)]
#[allow(dead_code, reason = "each format is a feature")]
pub(in crate::parse) enum Mode<'a> {
    Json,
    /// A key is always a string, even for a number.
    JsonKey,
    Form(&'a Blanks),
}

/// The `Option` types for which an empty form value is `None`.
///
/// serde hands out a visitor once, so by the time that the type inside has refused the empty string,
/// it is too late to say `None`. The type is noted, and the form is read again.
#[derive(Default)]
pub(in crate::parse) struct Blanks {
    pub(super) types: RefCell<Vec<&'static str>>,
    /// Whether the value being read was given the empty string as it is, and not as a part of itself.
    pub(super) was_given_blank: Cell<bool>,
}

#[cfg(feature = "form")]
impl Blanks {
    pub(in crate::parse) fn known(&self) -> usize {
        self.types.borrow().len()
    }
}

/// What a type asked for, where serde_json would refuse anything else without showing it.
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

/// A visitor of the type's.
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
