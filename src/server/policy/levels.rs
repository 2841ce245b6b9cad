//! How the size limits of nested layers combine.

use super::settings::Kind;
use crate::meter::Meter;
use crate::{Cap, Limit};

/// The limit at each point where bytes are counted, from the outermost layer to one inside it.
/// A point's place in that order is its level.
#[derive(Clone, Debug, Default)]
pub(crate) struct Levels(Vec<Level>);

#[derive(Clone, Copy, Debug)]
struct Level {
    limit: Limit,
    /// The most that this limit, or that of a layer inside, can become.
    ceiling: Limit,
    kind: Kind,
    cap: Cap,
}

impl Level {
    fn new(limit: Limit, kind: Kind, outer_ceiling: Limit, cap: Cap) -> Self {
        let limit = limit.min(outer_ceiling);
        let ceiling = match kind {
            Kind::Ceiling => limit,
            Kind::Overridable => outer_ceiling,
        };
        Self {
            limit,
            ceiling,
            kind,
            cap,
        }
    }
}

impl Levels {
    pub(crate) fn innermost(&self) -> usize {
        self.0.len() - 1
    }

    /// A fresh counter for `level`. A level further in than these limits go has the innermost's.
    #[inline]
    pub(crate) fn meter(&self, level: usize) -> Meter {
        let level = &self.0[level.min(self.innermost())];
        Meter::new(level.limit, level.cap)
    }

    /// Whether the innermost level counts decoded bytes.
    pub(crate) fn are_decoded(&self) -> bool {
        self.0.last().is_some_and(|level| level.cap == Cap::Decoded)
    }

    /// These levels with another layer inside. Its limit replaces those outside it, up to the nearest
    /// ceiling.
    ///
    /// A layer that asks for decoding after an outer one has done it has two limits: `limit` is then for
    /// decoded bytes, and `wire` for the levels that count encoded ones.
    pub(super) fn nested(&self, limit: Limit, wire: Option<Limit>, kind: Kind) -> Self {
        let level = match self.0.last() {
            Some(outer) => Level::new(limit, kind, outer.ceiling, outer.cap),
            None => Level::new(limit, kind, Limit::UNLIMITED, Cap::Size),
        };
        let wire_for = |outer: &Level| wire.filter(|_| outer.cap == Cap::Wire);
        let ceiling = self.0.iter().rposition(|it| it.kind == Kind::Ceiling);
        let first_replaced = ceiling.map_or(0, |at| at + 1);
        let mut levels = [&self.0[..], &[level]].concat();
        for outer in &mut levels[first_replaced..self.0.len()] {
            outer.limit = wire_for(outer).unwrap_or(level.limit).min(outer.ceiling);
        }
        // The new level never sees wire bytes, so only these can hold them to its `wire`.
        for outer in &mut levels[..first_replaced] {
            outer.limit = outer.limit.min(wire_for(outer).unwrap_or(Limit::UNLIMITED));
        }
        Self(levels)
    }

    /// Makes all the levels so far caps on wire bytes, and adds one for what they decode to.
    pub(super) fn decoded(mut self, limit: Limit, kind: Kind) -> Self {
        self.0.iter_mut().for_each(|level| level.cap = Cap::Wire);
        self.0
            .push(Level::new(limit, kind, Limit::UNLIMITED, Cap::Decoded));
        self
    }

    /// These limits, with none up to the level `last` lower than it is in `other`.
    pub(super) fn at_least(&self, other: &Self, last: usize) -> Self {
        let mut raised = self.clone();
        for (level, other) in raised.0.iter_mut().zip(&other.0[..=last]) {
            level.limit = level.limit.max(other.limit);
        }
        raised
    }
}
