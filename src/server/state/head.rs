//! The facts that the layer needs from a request's method, version and headers.

use http::header::{CONTENT_LENGTH, CONTENT_TYPE, EXPECT, HeaderValue, TRANSFER_ENCODING};
use http::request::Parts;
use http::{Method, Version};
use http_body::Body;

use crate::body::declared::{decimal, declared_size, has_media_type, hinted_size, items};

const GRPC: &str = "application/grpc";
/// The media types in which a rejection is sent as a gRPC status. The first one that matches the
/// request is used, so each type with a `+` suffix comes before the same type without it.
const GRPC_TYPES: &[&str] = &[
    GRPC,
    "application/grpc-web+proto",
    "application/grpc-web+json",
    "application/grpc-web",
    "application/grpc-web-text+proto",
    "application/grpc-web-text",
];

/// A summary of the request's head, which is kept after the head has gone to the handler.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Head {
    /// The size that the request announces, or zero if it announces none. It is the larger of
    /// `Content-Length` and the lower bound of the body's size hint.
    pub(crate) declared: u64,
    pub(crate) version: Version,
    pub(super) transport: Transport,
    pub(super) is_connect: bool,
    pub(crate) is_chunked: bool,
    /// Whether the client may be waiting for `100 Continue`.
    pub(crate) expects_continue: bool,
    /// Whether hyper will send `100 Continue` when the body is polled. This can be false while
    /// `expects_continue` is true, because hyper recognizes only one form of the header.
    pub(super) gets_continue: bool,
    pub(crate) is_multipart: bool,
    /// The media type for a gRPC rejection, if this is a gRPC or gRPC-Web request.
    pub(crate) grpc_type: Option<&'static str>,
}

/// How the request reached the server, which decides what an unread body does to the connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Transport {
    /// The connection carries no other request until this one's body has ended.
    Http1,
    /// The request is one stream of an HTTP/2 or HTTP/3 connection.
    Multiplexed,
    /// The request is a sub-request, which was made inside the server and has no connection.
    None,
}

impl Head {
    /// Summarizes a request's head.
    ///
    /// It makes one pass over the headers. For a typical request, that costs less than looking up
    /// each header that matters.
    #[inline]
    pub(crate) fn of(request: &Parts, body: &impl Body) -> Self {
        let mut head = Self {
            declared: hinted_size(body),
            version: request.version,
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
                // hyper's size hint already reflects `Content-Length`, so the header needs a full
                // parse only if it is unusual or larger than the hint.
                says_more |= decimal(value.as_bytes()).is_none_or(|len| len > head.declared);
            } else if name == CONTENT_TYPE {
                head.note_content_type(value);
            } else if name == TRANSFER_ENCODING {
                head.is_chunked = true;
            } else if name == EXPECT && request.version == Version::HTTP_11 {
                // The version matters because hyper sends no automatic 100 on HTTP/1.0 or HTTP/2.
                let is_continue = |text: &[u8]| text.eq_ignore_ascii_case(b"100-continue");
                head.expects_continue |= items(value).any(is_continue);
                // hyper uses only the last `Expect` line, and does not split it at commas.
                head.gets_continue = is_continue(value.as_bytes());
            }
        }
        if says_more {
            head.declared = declared_size(&request.headers, body);
        }
        head
    }

    /// Returns whether this is gRPC itself and not gRPC-Web. Only gRPC itself can send a status in
    /// the trailers of a response.
    pub(crate) fn is_grpc(&self) -> bool {
        self.grpc_type == Some(GRPC)
    }

    pub(crate) fn has_connection(&self) -> bool {
        self.transport != Transport::None
    }

    /// Returns whether the layer may read and discard an unread body.
    ///
    /// The bytes after a CONNECT belong to the tunnel. A gRPC client on HTTP/2 stops sending only
    /// when its stream is reset, and draining would delay that reset.
    pub(super) fn may_be_drained(&self) -> bool {
        !self.is_connect && (self.transport == Transport::Http1 || !self.is_grpc())
    }

    fn note_content_type(&mut self, value: &HeaderValue) {
        self.is_multipart |= has_media_type(value, "multipart/form-data");
        // Checking the prefix first saves most requests the search through `GRPC_TYPES`.
        let start = value.as_bytes().trim_ascii_start().get(..GRPC.len());
        if start.is_some_and(|start| start.eq_ignore_ascii_case(GRPC.as_bytes())) {
            let is_named = |media_type: &&str| has_media_type(value, media_type);
            self.grpc_type = self.grpc_type.or(GRPC_TYPES.iter().copied().find(is_named));
        }
    }
}
