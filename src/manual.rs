//! The manual. This module holds only documentation, and has no items.
// The snippets need these features between them, so they are compiled only when all are on.
#![cfg(any(
    not(doctest),
    all(
        feature = "axum-serve",
        feature = "json",
        feature = "reqwest-middleware",
        feature = "gzip"
    )
))]
#![cfg_attr(docsrs, doc(auto_cfg = false))]

#[doc = include_str!("../docs/clients.md")]
pub mod clients {}
// These pages link to other Markdown files, which do not exist in the rustdoc. The first definition of
// a link is the one that counts, so these replace those links.
/// [defaults]: self::protection#defaults
#[doc = include_str!("../docs/early-responses.md")]
pub mod early_responses {}
/// [three ways]: self::recipes#three-ways-to-make-the-layer
#[doc = include_str!("../docs/migration.md")]
pub mod migration {}
/// [three ways]: self::recipes#three-ways-to-make-the-layer
/// [early responses]: self::early_responses
/// [slow headers]: self::recipes#slow-headers
/// [JSON API]: self::recipes#a-json-api
/// [proxy]: self::recipes#a-proxy-or-raw-uploads
/// [compressed response]: self::clients#downloading-a-compressed-response
#[doc = include_str!("../docs/protection.md")]
pub mod protection {}
/// [nesting]: crate::server::BodyLimitLayer#nesting
#[doc = include_str!("../docs/recipes.md")]
pub mod recipes {}
#[doc(alias("MSRV", "semver"))]
#[doc = include_str!("../docs/stability.md")]
pub mod stability {}

#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/architecture.md")]
#[doc = include_str!("../docs/benchmarks.md")]
#[cfg(doctest)]
mod only_compiled {}
