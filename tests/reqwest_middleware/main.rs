//! `BodyLimitMiddleware` on reqwest 0.13. `reqwest_middleware_0_4.rs` runs the same suite on 0.12.

use body_limit::reqwest::{BodyLimitMiddleware, ResponseExt};

mod suite;
