//! The response, on its way out through the layers.
//!
//! `responder` decides whether to send the handler's response or a rejection. `reject` builds the
//! rejection, with help from `grpc`. `body` deals with what happens after the response has left the
//! layer.

pub(super) mod body;
mod grpc;
mod recipient;
mod reject;
pub(super) mod responder;
