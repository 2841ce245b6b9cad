//! How a layer's settings combine with those of the layers outside it.
//!
//! A *level* is one of the places in the stack of layers where bytes are counted (see `levels.rs`).

use std::sync::Arc;

use super::levels::Levels;
use super::settings::{InheritedSettings, LayerSettings};
use crate::Limit;

/// The settings in force at one layer, taking into account the layers outside it. The default value
/// stands for no layer at all.
#[derive(Clone, Debug, Default)]
pub(crate) struct StackPolicy {
    pub(crate) levels: Levels,
    /// The level at which this layer counts the bytes that reach it. If the layer decodes, the next
    /// level counts its decoded bytes.
    pub(crate) level: usize,
    pub(crate) inherited: InheritedSettings,
    #[cfg(feature = "records")]
    pub(crate) watched: Watched,
}

/// The level at which each kind of record limit is checked. Each is checked at only one level, so
/// that nested layers do not scan the same bytes again.
#[cfg(feature = "records")]
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Watched {
    pub(crate) records: usize,
    pub(crate) multipart: usize,
}

#[cfg(feature = "records")]
impl Watched {
    /// Returns the levels after adding an inner layer, whose incoming bytes are counted at level
    /// `input` and whose outgoing bytes are counted at level `output`.
    ///
    /// The layer takes over each kind of limit that it has its own setting for. If it decodes, it
    /// takes over both kinds, because records cannot be seen in compressed bytes.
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

/// The place where a body checks one kind of record limit. The body uses it to learn whether an
/// inner layer has taken over that job.
#[derive(Clone, Copy)]
pub(crate) struct RecordsCheckpoint {
    /// Looks up the level at which a policy checks this kind of limit.
    pub(crate) level_in: fn(&StackPolicy) -> usize,
    /// The level that `level_in` returned when the body was created.
    pub(crate) level: usize,
}

impl RecordsCheckpoint {
    /// Returns whether `policy` still checks this kind of limit here. That stops being true when an
    /// inner layer takes over.
    pub(crate) fn is_kept_by(&self, policy: &StackPolicy) -> bool {
        (self.level_in)(policy) == self.level
    }
}

impl StackPolicy {
    /// Returns the policy of an inner layer that has `settings`. `limit` is that layer's limit for
    /// this request, and `is_encoded` says whether the request still has a `Content-Encoding`.
    pub(crate) fn nested(&self, settings: &LayerSettings, limit: Limit, is_encoded: bool) -> Self {
        // The outermost layer that asks for decoding does the work and removes the header. So if
        // the header is present further in, a handler has made a new body, which still needs
        // decoding.
        let already_decoded = self.levels.are_decoded() && !is_encoded;
        let mut levels = match settings.decoded_limit {
            Some(decoded) if already_decoded => {
                self.levels.nested(decoded, Some(limit), settings.mode)
            }
            _ => self.levels.nested(limit, None, settings.mode),
        };
        let level = levels.innermost();
        if let (Some(decoded), false) = (settings.decoded_limit, already_decoded) {
            levels = levels.decoded(decoded, settings.mode);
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

    /// Returns the policy for this request's body when another request, such as a retry, is reading
    /// it. `reader` is that request's policy, and the two share the levels up to `last_common`.
    ///
    /// The reader can raise the limits at the shared levels, but cannot lower them. It enforces its
    /// own limits itself, and it may be reading only a part of this body.
    pub(crate) fn read_by(&self, reader: &Self, last_common: usize) -> Self {
        Self {
            levels: reader.levels.at_least(&self.levels, last_common),
            level: self.level,
            ..reader.clone()
        }
    }

    /// Returns the most bytes that the handler can read.
    #[inline]
    pub(crate) fn limit(&self) -> Limit {
        self.levels.meter(self.levels.innermost()).limit()
    }
}

/// The data of one layer, which all of its services and requests share.
#[derive(Debug)]
pub(crate) struct PreparedLayer {
    pub(crate) settings: LayerSettings,
    /// The layer's policy when no layer is outside it. It is built once, so that the usual request
    /// does not have to build one.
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
