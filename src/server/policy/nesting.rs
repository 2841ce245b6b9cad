//! How a layer's settings combine with those of the layers outside it.

use std::sync::Arc;

use super::levels::Levels;
use super::settings::{InheritedSettings, LayerSettings};
use crate::Limit;

/// What is in force at one layer, given the layers outside it. The default is no layer at all.
#[derive(Clone, Debug, Default)]
pub(crate) struct StackPolicy {
    pub(crate) levels: Levels,
    /// The level at which this layer counts what reaches it. If it decodes, the next level is the
    /// cap on its output.
    pub(crate) level: usize,
    pub(crate) inherited: InheritedSettings,
    #[cfg(feature = "records")]
    pub(crate) watched: Watched,
}

/// The one level at which each kind of record is watched.
#[cfg(feature = "records")]
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Watched {
    pub(crate) records: usize,
    pub(crate) multipart: usize,
}

#[cfg(feature = "records")]
impl Watched {
    /// A layer that counts at `input` and `output` takes over what it has its own setting for, and
    /// everything if it decodes, since records cannot be seen in encoded bytes.
    fn nested(self, own: &InheritedSettings, input: usize, output: usize) -> Self {
        use super::settings::Setting::Inherit;
        let level = |inherits: bool, outer| {
            if inherits && input == output {
                outer
            } else {
                output
            }
        };
        Self {
            records: level(matches!(own.records, Inherit), self.records),
            multipart: level(matches!(own.multipart, Inherit), self.multipart),
        }
    }
}

/// The place at which a body watches one kind of record.
#[derive(Clone, Copy)]
pub(crate) struct Post {
    /// Which of a policy's levels it is for, and its own value of that.
    pub(crate) level_in: fn(&StackPolicy) -> usize,
    pub(crate) level: usize,
}

impl Post {
    /// It is, until a layer further in takes over.
    pub(crate) fn is_kept_by(&self, policy: &StackPolicy) -> bool {
        (self.level_in)(policy) == self.level
    }
}

impl StackPolicy {
    /// The policy at a layer that has `settings`, with `limit` for this request, inside this one.
    ///
    /// The outermost layer that asks for decoding does the work, and removes the header. So a body
    /// that is still marked as encoded further in is another one, made by a handler.
    pub(crate) fn nested(&self, settings: &LayerSettings, limit: Limit, is_encoded: bool) -> Self {
        let already_decoded = self.levels.are_decoded() && !is_encoded;
        let mut levels = match settings.decoded_limit {
            Some(decoded) if already_decoded => {
                self.levels.nested(decoded, Some(limit), settings.kind)
            }
            _ => self.levels.nested(limit, None, settings.kind),
        };
        let level = levels.innermost();
        if let (Some(decoded), false) = (settings.decoded_limit, already_decoded) {
            levels = levels.decoded(decoded, settings.kind);
        }
        Self {
            #[cfg(feature = "records")]
            watched: self
                .watched
                .nested(&settings.inherited, level, levels.innermost()),
            levels,
            level,
            inherited: settings.inherited.inside(&self.inherited),
        }
    }

    /// The policy for a body that `reader`, the policy of another request, is reading from. That
    /// request keeps to its own limits, and may take only a part of the body, so it lowers none of
    /// those that they have in common, which go as far as the level `last_common`.
    pub(crate) fn read_by(&self, reader: &Self, last_common: usize) -> Self {
        Self {
            levels: reader.levels.at_least(&self.levels, last_common),
            level: self.level,
            ..reader.clone()
        }
    }

    /// The most that the handler can read.
    #[inline]
    pub(crate) fn limit(&self) -> Limit {
        self.levels.meter(self.levels.innermost()).limit()
    }
}

/// One layer, as it is shared by all its services and requests.
#[derive(Debug)]
pub(crate) struct PreparedLayer {
    pub(crate) settings: LayerSettings,
    /// The policy when there is no layer outside, worked out in advance.
    pub(crate) alone: Arc<StackPolicy>,
}

impl PreparedLayer {
    pub(crate) fn new(settings: LayerSettings) -> Self {
        let alone = StackPolicy::default().nested(&settings, settings.limit, false);
        Self {
            settings,
            alone: alone.into(),
        }
    }
}
