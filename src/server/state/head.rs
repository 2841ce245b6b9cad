//! What the layer needs to know of a request's head.

use http::header::{CONTENT_LENGTH, CONTENT_TYPE, EXPECT, HeaderValue, TRANSFER_ENCODING};
use http::request::Parts;
use http::{Method, Version};
use http_body::Body;

use crate::body::declared::{decimal, declared_size, has_media_type, hinted_size, items};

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
pub(crate) struct Head {
    /// The larger of what the headers and the body announce.
    pub(crate) declared: u64,
    pub(super) transport: Transport,
    pub(super) is_connect: bool,
    pub(crate) is_chunked: bool,
    /// Whether the client may be waiting for a `100 Continue`, and whether a read has hyper send one.
    pub(super) expects_continue: bool,
    pub(super) gets_continue: bool,
    pub(crate) is_multipart: bool,
    pub(crate) grpc_type: Option<&'static str>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Transport {
    Http1,
    Multiplexed,
    /// The request was made within the server.
    None,
}

impl Head {
    /// One pass over a usual request's headers costs less than looking up each that matters.
    #[inline]
    pub(crate) fn of(request: &Parts, body: &impl Body) -> Self {
        let mut head = Self {
            declared: hinted_size(body),
            transport: match request.version {
                Version::HTTP_2 | Version::HTTP_3 => Transport::Multiplexed,
                _ => Transport::Http1,
            },
            is_connect: request.method == Method::CONNECT,
            is_chunked: false,
            expects_continue: false,
            gets_continue: false,
            is_multipart: false,
            grpc_type: None,
        };
        let mut says_more = false;
        for (name, value) in &request.headers {
            if name == CONTENT_LENGTH {
                says_more |= decimal(value.as_bytes()).is_none_or(|len| len > head.declared);
            } else if name == CONTENT_TYPE {
                head.note_content_type(value);
            } else if name == TRANSFER_ENCODING {
                head.is_chunked = true;
            } else if name == EXPECT && request.version == Version::HTTP_11 {
                let is_continue = |text: &[u8]| text.eq_ignore_ascii_case(b"100-continue");
                head.expects_continue |= items(value).any(is_continue);
                // hyper looks only at the last line, and takes no list.
                head.gets_continue = is_continue(value.as_bytes());
            }
        }
        if says_more {
            head.declared = declared_size(&request.headers, body);
        }
        head
    }

    /// gRPC itself, whose status can follow a response in its trailers.
    pub(crate) fn is_grpc(&self) -> bool {
        self.grpc_type == Some(GRPC)
    }

    /// What follows a CONNECT is the tunnel's, and a gRPC client stops sending only when its stream
    /// is reset.
    pub(super) fn may_be_drained(&self) -> bool {
        !self.is_connect && (self.transport == Transport::Http1 || !self.is_grpc())
    }

    fn note_content_type(&mut self, value: &HeaderValue) {
        self.is_multipart |= has_media_type(value, "multipart/form-data");
        let start = value.as_bytes().trim_ascii_start().get(..GRPC.len());
        if start.is_some_and(|start| start.eq_ignore_ascii_case(GRPC.as_bytes())) {
            let is_named = |media_type: &&str| has_media_type(value, media_type);
            self.grpc_type = self.grpc_type.or(GRPC_TYPES.iter().copied().find(is_named));
        }
    }
}
