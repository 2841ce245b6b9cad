//! How the size limits of nested layers combine.

use std::iter;

use crate::meter::Meter;
use crate::{BodyTooLarge, Cap, Limit};

/// The limit at each point where a request's bytes are counted, outermost first.
#[derive(Debug)]
pub(super) struct Limits {
    /// Apart from the rest, so that a single layer allocates nothing here.
    outermost: Level,
    nested: Vec<Level>,
}

#[derive(Clone, Copy, Debug)]
struct Level {
    limit: Limit,
    /// The most that this limit, or that of a layer inside, can become.
    ceiling: Limit,
    overridable: bool,
    cap: Cap,
}

impl Level {
    #[inline]
    fn new(limit: Limit, overridable: bool, outer_ceiling: Limit, cap: Cap) -> Self {
        let limit: Limit = limit.min(outer_ceiling);
        Self {
            limit,
            ceiling: if overridable { outer_ceiling } else { limit },
            overridable,
            cap,
        }
    }
}

impl Limits {
    /// Starts with the outermost layer, which is level 0.
    #[inline]
    pub(super) fn new(limit: Limit, overridable: bool) -> Self {
        Self {
            outermost: Level::new(limit, overridable, Limit::UNLIMITED, Cap::Size),
            nested: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn get(&self, level: usize) -> (Limit, Cap) {
        let level: &Level = level
            .checked_sub(1)
            .map_or(&self.outermost, |index| &self.nested[index]);
        (level.limit, level.cap)
    }

    #[inline]
    pub(super) fn innermost(&self) -> usize {
        self.nested.len()
    }

    /// Refuses a declared size that is over the limit at `level`.
    #[inline]
    pub(super) fn check(&self, level: usize, declared: u64) -> Result<(), BodyTooLarge> {
        let (limit, cap) = self.get(level);
        Meter::new(limit, cap).declare(declared)
    }

    /// Adds a layer inside all the others, as the innermost level.
    ///
    /// `wire` is for a layer that sees decoded bytes, yet has a separate limit for the encoded ones.
    pub(super) fn nest(&mut self, limit: Limit, wire: Option<Limit>, overridable: bool) {
        let outer: Level = *self.nested.last().unwrap_or(&self.outermost);
        let level: Level = Level::new(limit, overridable, outer.ceiling, outer.cap);
        let mut replaces: bool = true;
        for outer in self.outward() {
            replaces &= outer.overridable;
            match (replaces, wire.filter(|_| outer.cap == Cap::Wire)) {
                (true, wire) => outer.limit = wire.unwrap_or(level.limit).min(outer.ceiling),
                (false, Some(wire)) => outer.limit = wire.min(outer.limit),
                (false, None) => {}
            }
        }
        self.nested.push(level);
    }

    /// Makes all the levels so far caps on wire bytes, and adds one for what they decode to.
    pub(super) fn decode(&mut self, limit: Limit, overridable: bool) {
        self.outward().for_each(|level| level.cap = Cap::Wire);
        self.nested.push(Level::new(
            limit,
            overridable,
            Limit::UNLIMITED,
            Cap::Decoded,
        ));
    }

    fn outward(&mut self) -> impl Iterator<Item = &mut Level> {
        (self.nested.iter_mut().rev()).chain(iter::once(&mut self.outermost))
    }
}
