//! Limits on an [`http_body::Body`].

mod buffered;
pub(crate) mod collect;
pub(crate) mod declared;
mod limited;
pub(crate) mod replay;

pub use buffered::BufferedBody;
pub use declared::check_content_length;
pub use limited::LimitedBody;
pub use replay::{ReplayBody, buffer_or_pass};
