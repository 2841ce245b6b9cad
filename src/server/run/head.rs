//! What the layer needs to know of a request's head.

use http::header::{CONTENT_LENGTH, CONTENT_TYPE, EXPECT, HeaderValue, TRANSFER_ENCODING};
use http::{Method, Request, Version};
use http_body::Body;

use crate::body::declared::{decimal, declared_size, has_media_type, hinted_size};

const GRPC: &str = "application/grpc";
/// The media types in which a gRPC status is sent. The first that fits the request is used.
const GRPC_TYPES: &[&str] = &[
    GRPC,
    "application/grpc-web+proto",
    "application/grpc-web+json",
    "application/grpc-web",
    "application/grpc-web-text+proto",
    "application/grpc-web-text",
];

#[derive(Clone, Copy, Debug)]
pub(super) struct Head {
    /// The larger of what the headers and the body announce.
    pub(super) declared: u64,
    pub(super) is_http1: bool,
    pub(super) is_connect: bool,
    pub(super) is_chunked: bool,
    pub(super) expects_continue: bool,
    pub(super) is_multipart: bool,
    pub(super) grpc_type: Option<&'static str>,
}

impl Head {
    /// One pass over a usual request's headers costs less than looking up each that matters.
    #[inline]
    pub(super) fn of(request: &Request<impl Body>) -> Self {
        let mut head = Self {
            declared: hinted_size(request.body()),
            is_http1: request.version() < Version::HTTP_2,
            is_connect: request.method() == Method::CONNECT,
            is_chunked: false,
            expects_continue: false,
            is_multipart: false,
            grpc_type: None,
        };
        let mut says_more = false;
        for (name, value) in request.headers() {
            if name == CONTENT_LENGTH {
                says_more |= decimal(value.as_bytes()).is_none_or(|len| len > head.declared);
            } else if name == CONTENT_TYPE {
                head.grpc_type = head.grpc_type.or_else(|| grpc_type(value));
                head.is_multipart |= has_media_type(value, "multipart/form-data");
            } else if name == TRANSFER_ENCODING {
                head.is_chunked = true;
            } else if name == EXPECT {
                head.expects_continue = request.version() == Version::HTTP_11
                    && value.as_bytes().eq_ignore_ascii_case(b"100-continue");
            }
        }
        if says_more {
            head.declared = declared_size(request.headers(), request.body());
        }
        head
    }

    /// gRPC itself, whose status can follow a response in its trailers.
    pub(super) fn is_grpc(&self) -> bool {
        self.grpc_type == Some(GRPC)
    }

    /// What follows a CONNECT is the tunnel's, and a gRPC client stops sending only when its stream
    /// is reset.
    pub(super) fn may_be_drained(&self) -> bool {
        !self.is_connect && (self.is_http1 || !self.is_grpc())
    }
}

fn grpc_type(content_type: &HeaderValue) -> Option<&'static str> {
    let start = content_type
        .as_bytes()
        .trim_ascii_start()
        .get(..GRPC.len())?;
    if !start.eq_ignore_ascii_case(GRPC.as_bytes()) {
        return None;
    }
    let mut known = GRPC_TYPES.iter().copied();
    known.find(|media_type| has_media_type(content_type, media_type))
}
