//! How the size limits of nested layers combine.

use std::iter;

use crate::{Cap, Limit};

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

    /// Adds a layer inside all the others, as the innermost level.
    pub(super) fn nest(&mut self, limit: Limit, overridable: bool) {
        let outer: Level = *self.nested.last().unwrap_or(&self.outermost);
        let level: Level = Level::new(limit, overridable, outer.ceiling, outer.cap);
        for outer in self.outward().take_while(|outer| outer.overridable) {
            outer.limit = level.limit.min(outer.ceiling);
        }
        self.nested.push(level);
    }

    fn outward(&mut self) -> impl Iterator<Item = &mut Level> {
        (self.nested.iter_mut().rev()).chain(iter::once(&mut self.outermost))
    }
}
