//! How a layer's settings combine with those of the layers outside it.

use std::sync::Arc;

use super::limits::Limits;
use super::settings::{Options, Settings};
use crate::Limit;

/// What is in force at one layer, given the layers outside it. The default is no layer at all.
#[derive(Clone, Debug, Default)]
pub(crate) struct Policy {
    pub(crate) limits: Limits,
    /// The level at which this layer counts what reaches it. If it decodes, the next level is the
    /// cap on its output.
    pub(crate) level: usize,
    pub(crate) options: Options,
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
    fn nested(self, own: &Options, input: usize, output: usize) -> Self {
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
    pub(crate) level_in: fn(&Policy) -> usize,
    pub(crate) level: usize,
}

impl Post {
    /// It is, until a layer further in takes over.
    pub(crate) fn is_kept_by(&self, policy: &Policy) -> bool {
        (self.level_in)(policy) == self.level
    }
}

impl Policy {
    /// The policy at a layer that has `settings`, with `limit` for this request, inside this one.
    ///
    /// The outermost layer that asks for decoding does the work, and removes the header. So a body
    /// that is still marked as encoded further in is another one, made by a handler.
    pub(crate) fn nested(&self, settings: &Settings, limit: Limit, is_encoded: bool) -> Self {
        let already_decoded = self.limits.are_decoded() && !is_encoded;
        let mut limits = match settings.decoded_limit {
            Some(decoded) if already_decoded => {
                self.limits.nested(decoded, Some(limit), settings.kind)
            }
            _ => self.limits.nested(limit, None, settings.kind),
        };
        let level = limits.innermost();
        if let (Some(decoded), false) = (settings.decoded_limit, already_decoded) {
            limits = limits.decoded(decoded, settings.kind);
        }
        Self {
            #[cfg(feature = "records")]
            watched: self
                .watched
                .nested(&settings.options, level, limits.innermost()),
            limits,
            level,
            options: settings.options.inside(&self.options),
        }
    }

    /// The policy for a body that `reader`, the policy of another request, is reading from. That
    /// request keeps to its own limits, and may take only a part of the body, so it lowers none of
    /// those that they have in common, which go as far as the level `last_common`.
    pub(crate) fn read_by(&self, reader: &Self, last_common: usize) -> Self {
        Self {
            limits: reader.limits.at_least(&self.limits, last_common),
            level: self.level,
            ..reader.clone()
        }
    }

    /// The most that the handler can read.
    #[inline]
    pub(crate) fn limit(&self) -> Limit {
        self.limits.meter(self.limits.innermost()).limit()
    }
}

/// One layer, as it is shared by all its services and requests.
#[derive(Debug)]
pub(crate) struct Rules {
    pub(crate) settings: Settings,
    /// The policy when there is no layer outside, worked out in advance.
    pub(crate) alone: Arc<Policy>,
}

impl Rules {
    pub(crate) fn new(settings: Settings) -> Self {
        let alone = Policy::default().nested(&settings, settings.limit, false);
        Self {
            settings,
            alone: alone.into(),
        }
    }
}
