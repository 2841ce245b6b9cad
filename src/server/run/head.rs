//! What the layer needs to know of a request's head.

use http::header::{CONTENT_LENGTH, CONTENT_TYPE, EXPECT, TRANSFER_ENCODING};
use http::{Request, Version};
use http_body::Body;

use super::upload::Transport;
use crate::body::declared::{decimal, declared_size, has_media_type, hinted_size};

#[derive(Clone, Copy, Debug)]
pub(super) struct Head {
    /// The larger of what the headers and the body announce.
    pub(super) declared: u64,
    pub(super) transport: Transport,
    pub(super) is_chunked: bool,
    pub(super) is_grpc: bool,
    pub(super) is_multipart: bool,
}

impl Head {
    /// One pass over a usual request's headers costs less than looking up each that matters.
    #[inline]
    pub(super) fn of(request: &Request<impl Body>) -> Self {
        let mut head: Self = Self {
            declared: hinted_size(request.body()),
            transport: match request.version() {
                Version::HTTP_2 | Version::HTTP_3 => Transport::Multiplexed,
                _ => Transport::Http1,
            },
            is_chunked: false,
            is_grpc: false,
            is_multipart: false,
        };
        let mut says_more: bool = false;
        for (name, value) in request.headers() {
            if name == CONTENT_LENGTH {
                says_more |= decimal(value.as_bytes()).is_none_or(|len| len > head.declared);
            } else if name == CONTENT_TYPE {
                head.is_grpc |= has_media_type(value, "application/grpc");
                head.is_multipart |= has_media_type(value, "multipart/form-data");
            } else if name == TRANSFER_ENCODING {
                head.is_chunked = true;
            } else if name == EXPECT && head.transport == Transport::Http1 {
                head.transport = Transport::Http1Expecting;
            }
        }
        if says_more {
            head.declared = declared_size(request.headers(), request.body());
        }
        head
    }
}
