//! The manual. It is only documentation, and has no items.
// Between them, the snippets need most features.
#![cfg(any(
    not(doctest),
    all(
        feature = "axum",
        feature = "json",
        feature = "reqwest",
        feature = "gzip"
    )
))]
#![cfg_attr(docsrs, doc(auto_cfg = false))]

#[doc = include_str!("../docs/clients.md")]
pub mod clients {}
#[doc = include_str!("../docs/migration.md")]
pub mod migration {}
// A page links to files, and the first definition of a link is the one that counts.
/// [slow headers]: self::recipes#slow-headers
/// [JSON API]: self::recipes#a-json-api
/// [proxy]: self::recipes#a-proxy-or-raw-uploads
#[doc = include_str!("../docs/protection.md")]
pub mod protection {}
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
