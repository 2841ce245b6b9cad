//! What the layers of one request share, and how they find it.

mod handle;
mod head;
mod link;
mod observers;
mod shared;
mod sub_request;
mod terms;
mod upload;

pub(super) use handle::BodyHandle;
pub(super) use head::Head;
pub(super) use link::Link;
pub(super) use observers::Counts;
pub(super) use shared::State;
pub(super) use terms::RequestTerms;
