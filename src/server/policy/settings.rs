//! The settings of one layer, and which of them inner layers inherit.

use std::fmt;
use std::sync::Arc;

use http::Response;
use http::request::Parts;

use crate::server::guards::{budget::Budget, linger::Linger, pace::Pace};
use crate::server::outcome::Outcome;
use crate::server::rejection::RejectionBody;
use crate::{Error, Limit};

/// Everything that one layer's builder methods have set.
#[derive(Clone, Debug, Default)]
pub(crate) struct LayerSettings {
    pub(crate) limit: Limit,
    pub(crate) choose_limit: Option<Hook<ChooseLimit>>,
    pub(crate) mode: LimitMode,
    /// The limit on decoded bytes, if this layer asks for decoding.
    pub(crate) decoded_limit: Option<Limit>,
    pub(crate) observer: Option<Hook<Observe>>,
    pub(crate) inherited: InheritedSettings,
}

/// Whether an inner layer may raise a layer's limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum LimitMode {
    /// The limit is a maximum that inner layers cannot raise, as set by `BodyLimitLayer::new`.
    #[default]
    Ceiling,
    /// The limit is a default that an inner layer replaces, as set by
    /// `BodyLimitLayer::overridable`.
    Overridable,
}

/// The settings that inner layers inherit. For each one, the innermost layer that sets it wins.
#[derive(Clone, Debug, Default)]
pub(crate) struct InheritedSettings {
    pub(crate) linger: Setting<Linger>,
    pub(crate) pace: Setting<Pace>,
    pub(crate) budget: Setting<Budget>,
    pub(crate) on_reject: Option<Hook<Render>>,
    #[cfg(feature = "__decode")]
    pub(crate) decoding: Option<crate::decode::Decoding>,
    #[cfg(feature = "records")]
    pub(crate) records: Setting<crate::records::Records>,
    #[cfg(feature = "records")]
    pub(crate) multipart: Setting<crate::records::MultipartLimits>,
    /// Whether each layer sets axum's `DefaultBodyLimit` to the limit in force.
    #[cfg(feature = "axum")]
    pub(crate) sets_axum_limit: bool,
}

impl InheritedSettings {
    /// Returns these settings, with each one that is not set taken from `outer`.
    pub(super) fn inside(&self, outer: &Self) -> Self {
        Self {
            linger: self.linger.or(&outer.linger),
            pace: self.pace.or(&outer.pace),
            budget: self.budget.or(&outer.budget),
            on_reject: self.on_reject.clone().or_else(|| outer.on_reject.clone()),
            #[cfg(feature = "__decode")]
            decoding: self.decoding.or(outer.decoding),
            #[cfg(feature = "records")]
            records: self.records.or(&outer.records),
            #[cfg(feature = "records")]
            multipart: self.multipart.or(&outer.multipart),
            #[cfg(feature = "axum")]
            sets_axum_limit: self.sets_axum_limit || outer.sets_axum_limit,
        }
    }

    /// Returns the settings for draining an unread upload. Unlike the other settings, this one is
    /// on when no layer has set it.
    pub(crate) fn linger(&self) -> Option<Linger> {
        match self.linger {
            Setting::Inherit => Some(Linger::new()),
            Setting::Off => None,
            Setting::On(linger) => Some(linger),
        }
    }
}

/// A setting that a layer can turn on, turn off, or leave to the layers outside it. An `Option`
/// would not do, because `without_pace` and the like must be able to override an outer layer.
#[derive(Clone, Debug, Default)]
pub(crate) enum Setting<T> {
    #[default]
    Inherit,
    Off,
    On(T),
}

impl<T: Clone> Setting<T> {
    pub(crate) fn get(&self) -> Option<&T> {
        match self {
            Self::On(value) => Some(value),
            Self::Inherit | Self::Off => None,
        }
    }

    fn or(&self, outer: &Self) -> Self {
        match self {
            Self::Inherit => outer.clone(),
            Self::Off | Self::On(_) => self.clone(),
        }
    }
}

pub(crate) type ChooseLimit = dyn Fn(&Parts) -> Option<Limit> + Send + Sync;
pub(crate) type Observe = dyn Fn(&Outcome, &Parts) + Send + Sync;
pub(crate) type Render = dyn Fn(&Error, &Parts) -> Response<RejectionBody> + Send + Sync;

/// A closure that the user supplied. The wrapper lets the settings derive `Clone` and `Debug`.
pub(crate) struct Hook<F: ?Sized>(pub(crate) Arc<F>);

impl<F: ?Sized> Clone for Hook<F> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<F: ?Sized> fmt::Debug for Hook<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Hook(..)")
    }
}
