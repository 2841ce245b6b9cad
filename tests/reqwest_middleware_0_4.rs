//! The tests in `reqwest_middleware/`, run again on reqwest 0.12 and the crates that go with it.

extern crate reqwest_0_12 as reqwest;
extern crate reqwest_middleware_0_4 as reqwest_middleware;
extern crate reqwest_retry_0_8 as reqwest_retry;

use body_limit::reqwest_0_12::{BodyLimitMiddleware, ResponseExt};

#[path = "reqwest_middleware/suite.rs"]
mod suite;
