//! How the size limits of nested layers combine.
//!
//! A *level* is one place where bytes are counted. Each layer adds a level for the bytes that reach
//! it, and a layer that decodes adds a second one for the decoded bytes. Levels are numbered from
//! zero, starting at the outermost layer.
//!
//! An upload passes through every level, so an inner layer can raise the limit only by raising it
//! at the outer levels too. A *ceiling* is a maximum that inner layers cannot raise, which is what
//! `BodyLimitLayer::new` sets.

use super::settings::LimitMode;
use crate::meter::Meter;
use crate::{Cap, Limit};

/// The limit at each level, from the outermost layer inwards.
#[derive(Clone, Debug, Default)]
pub(crate) struct Levels(Vec<Level>);

#[derive(Clone, Copy, Debug)]
struct Level {
    limit: Limit,
    /// The highest value that this limit, or the limit of an inner layer, can be given.
    ceiling: Limit,
    mode: LimitMode,
    /// Which bytes this level counts. An error uses it to name the limit that was broken.
    cap: Cap,
}

impl Level {
    fn new(limit: Limit, mode: LimitMode, outer_ceiling: Limit, cap: Cap) -> Self {
        let limit = limit.min(outer_ceiling);
        let ceiling = match mode {
            LimitMode::Ceiling => limit,
            LimitMode::Overridable => outer_ceiling,
        };
        Self {
            limit,
            ceiling,
            mode,
            cap,
        }
    }
}

impl Levels {
    /// Returns the number of the innermost level. There must be at least one level.
    pub(crate) fn innermost(&self) -> usize {
        self.0.len() - 1
    }

    /// Returns a new counter with the limit of `level`. If there is no such level, it uses the
    /// innermost one.
    #[inline]
    pub(crate) fn meter(&self, level: usize) -> Meter {
        let level = &self.0[level.min(self.innermost())];
        Meter::new(level.limit, level.cap)
    }

    /// Returns whether the innermost level counts decoded bytes.
    pub(crate) fn are_decoded(&self) -> bool {
        self.0.last().is_some_and(|level| level.cap == Cap::Decoded)
    }

    /// Returns these levels with one more for an inner layer. That layer's limit also replaces the
    /// limits outside it, going outwards as far as the nearest ceiling.
    ///
    /// A layer has two limits if it asks for decoding when an outer layer already decodes. `limit`
    /// is then for the decoded bytes, and `wire` is for the outer levels that count compressed
    /// bytes.
    pub(super) fn nested(&self, limit: Limit, wire: Option<Limit>, mode: LimitMode) -> Self {
        let level = match self.0.last() {
            Some(outer) => Level::new(limit, mode, outer.ceiling, outer.cap),
            None => Level::new(limit, mode, Limit::UNLIMITED, Cap::Size),
        };
        let wire_for = |outer: &Level| wire.filter(|_| outer.cap == Cap::Wire);
        let ceiling = self.0.iter().rposition(|it| it.mode == LimitMode::Ceiling);
        let first_replaced = ceiling.map_or(0, |at| at + 1);
        let mut levels = [&self.0[..], &[level]].concat();
        for outer in &mut levels[first_replaced..self.0.len()] {
            outer.limit = wire_for(outer).unwrap_or(level.limit).min(outer.ceiling);
        }
        // The remaining levels cannot be raised, but they can be lowered. The new level never sees
        // the compressed bytes, so only these outer levels can enforce its `wire` limit.
        for outer in &mut levels[..first_replaced] {
            outer.limit = outer.limit.min(wire_for(outer).unwrap_or(Limit::UNLIMITED));
        }
        Self(levels)
    }

    /// Marks all the existing levels as counting compressed bytes, and adds a level for the decoded
    /// bytes.
    pub(super) fn decoded(mut self, limit: Limit, mode: LimitMode) -> Self {
        // A ceiling on compressed bytes says nothing about their decoded size, so it does not apply
        // here.
        self.0.iter_mut().for_each(|level| level.cap = Cap::Wire);
        self.0
            .push(Level::new(limit, mode, Limit::UNLIMITED, Cap::Decoded));
        self
    }

    /// Returns these levels, with each limit up to and including level `last` raised to at least
    /// its value in `other`.
    pub(super) fn at_least(&self, other: &Self, last: usize) -> Self {
        let mut raised = self.clone();
        for (level, other) in raised.0.iter_mut().zip(&other.0[..=last]) {
            level.limit = level.limit.max(other.limit);
        }
        raised
    }
}
