//! The response on its way out.

pub(super) mod body;
mod grpc;
mod reject;
pub(super) mod responder;
