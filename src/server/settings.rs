//! What one layer has been told.

use std::fmt;
use std::sync::Arc;

use http::Response;
use http::request::Parts;

use super::response_body::Rejection;
use super::{Budget, Linger, Pace};
use crate::decode::Decoding;
use crate::{Error, Limit};

/// Cheap to clone, since axum clones its services for every request.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    /// `None` takes the limit of the layer outside.
    pub(super) limit: Option<Limit>,
    pub(super) overridable: bool,
    pub(super) options: Option<Arc<Options>>,
}

impl Settings {
    /// For whatever reads a whole body under the limits that are already in force.
    pub(crate) const INHERIT: Self = Self {
        limit: None,
        overridable: false,
        options: None,
    };

    #[inline]
    pub(super) fn decoding(&self) -> Option<Decoding> {
        self.options.as_ref()?.decoding
    }
}

/// `None` inherits, and `Some(None)` turns off what would have been inherited.
#[derive(Clone, Debug, Default)]
pub(super) struct Options {
    pub(super) linger: Option<Option<Linger>>,
    pub(super) pace: Option<Option<Pace>>,
    pub(super) budget: Option<Option<Budget>>,
    pub(super) on_reject: Option<OnReject>,
    pub(super) decoding: Option<Decoding>,
}

type Render = dyn Fn(&Error, &Parts) -> Response<Rejection> + Send + Sync;

#[derive(Clone)]
pub(super) struct OnReject(pub(super) Arc<Render>);

impl fmt::Debug for OnReject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("OnReject(..)")
    }
}
