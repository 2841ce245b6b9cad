//! What the clients and handlers on one connection do. All of it is within every limit.

use fastrand::Rng;

use crate::support::pattern;

#[derive(Clone, Debug)]
pub struct Scenario {
    pub protocol: Protocol,
    pub stack: Stack,
    /// Whether the client's bytes travel at 1 Mbit/s.
    pub slow_link: bool,
    /// Whether each request is sent without waiting for the one before it.
    pub overlaps: bool,
    pub leaves_at: Option<u64>,
    pub exchanges: Vec<Exchange>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Protocol {
    Http10,
    Http11,
    Http2,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stack {
    Protect,
    New,
    Nested,
    Budget,
}

/// Times are in milliseconds.
#[derive(Clone, Copy, Debug)]
pub struct Exchange {
    pub kind: Kind,
    pub content: Content,
    pub len: usize,
    pub piece: usize,
    pub declared: bool,
    pub trailers: bool,
    pub expect: Expect,
    /// How long the client is silent, and after how many pieces.
    pub pause: (u64, usize),
    pub reads: Reads,
    /// How long the handler works before it touches the body, and after it has dropped it.
    pub before: u64,
    pub after: u64,
    pub status: u16,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Post,
    /// Offers an upgrade that the handler ignores, as clients that try h2c do.
    OffersUpgrade,
    /// These two declare a body, and send their bytes through the tunnel instead.
    Upgrade,
    Connect,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    Bytes,
    Grpc,
    GrpcWeb,
    Form,
    FormWithLineFeeds,
    FormWithOddParts,
    FormWithoutBoundary,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Expect {
    No,
    Waits,
    /// Sends its body after a final response too, unless that says `close`.
    WaitsAsGoDoes,
    SendsAnyway,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reads {
    All,
    First(usize),
    Nothing,
    AfterAnswering,
    Echo,
    Form,
}

pub const POST: Exchange = Exchange {
    kind: Kind::Post,
    content: Content::Bytes,
    len: 5,
    piece: 16_000,
    declared: true,
    trailers: false,
    expect: Expect::No,
    pause: (0, 0),
    reads: Reads::All,
    before: 0,
    after: 0,
    status: 200,
};

impl Scenario {
    pub fn of(protocol: Protocol, exchanges: impl Into<Vec<Exchange>>) -> Self {
        Self {
            protocol,
            stack: Stack::Protect,
            slow_link: false,
            overlaps: protocol == Protocol::Http2,
            leaves_at: None,
            exchanges: exchanges.into(),
        }
    }

    pub fn random(rng: &mut Rng) -> Self {
        use {Protocol::*, Stack::*};
        let protocol = pick(rng, [Http10, Http11, Http11, Http11, Http2, Http2]);
        let mut exchanges: Vec<_> = (0..rng.usize(1..4))
            .map(|_| Exchange::random(rng, protocol))
            .collect();
        // The last shows whether the connection can be used again, or takes it over.
        exchanges.push(match (rng.u8(..8), protocol) {
            (0, Http11 | Http2) => Exchange::tunnel(rng, Kind::Connect),
            (1, Http11) => Exchange::tunnel(rng, Kind::Upgrade),
            _ => POST,
        });
        let leaves_at = pick(rng, [None, None, None, Some(55), Some(2555)]);
        for exchange in &mut exchanges {
            // How much of an abandoned upload arrives depends on the size of hyper's buffer.
            if let (Reads::First(len), Some(_)) = (&mut exchange.reads, leaves_at) {
                *len = 1;
            }
        }
        Self {
            protocol,
            stack: pick(rng, [Protect, New, Nested, Budget]),
            slow_link: rng.u8(..4) == 0,
            overlaps: rng.bool(),
            leaves_at,
            exchanges,
        }
    }
}

impl Exchange {
    fn random(rng: &mut Rng, protocol: Protocol) -> Self {
        use Reads::{AfterAnswering, All, Echo, First, Nothing};
        use {Content::*, Expect::*};
        let len = pick(rng, [0, 2, 1000, 10_000, 30_000, 100_000, 300_000]);
        let forms = [
            Form,
            FormWithLineFeeds,
            FormWithOddParts,
            FormWithoutBoundary,
        ];
        let form = pick(rng, forms);
        let declared = protocol == Protocol::Http10 || rng.bool();
        let exchange = Self {
            kind: match protocol {
                Protocol::Http11 if rng.u8(..8) == 0 => Kind::OffersUpgrade,
                _ => Kind::Post,
            },
            content: pick(rng, [Bytes, Bytes, Grpc, GrpcWeb, Form, form]),
            len,
            piece: pick(rng, [1 + len / 40, 8192, usize::MAX]),
            declared,
            trailers: !declared && rng.u8(..4) == 0,
            expect: pick(rng, [No, No, No, No, Waits, WaitsAsGoDoes, SendsAnyway]),
            pause: (pick(rng, [0, 0, 203, 7003]), rng.usize(..3)),
            reads: pick(
                rng,
                [All, All, First(1 + len / 2), Nothing, AfterAnswering, Echo],
            ),
            before: pick(rng, [0, 0, 0, 107, 6007]),
            after: pick(rng, [0, 0, 311, 9011]),
            status: pick(rng, [200, 202, 303, 401, 422]),
        };
        match exchange.content {
            Form if rng.bool() => Self {
                reads: Reads::Form,
                ..exchange
            },
            _ => exchange,
        }
    }

    fn tunnel(rng: &mut Rng, kind: Kind) -> Self {
        Self {
            kind,
            len: pick(rng, [5, 1000]),
            declared: rng.bool(),
            reads: Reads::Nothing,
            after: pick(rng, [0, 311]),
            status: if kind == Kind::Upgrade { 101 } else { 200 },
            ..POST
        }
    }

    pub fn is_tunnel(&self) -> bool {
        matches!(self.kind, Kind::Upgrade | Kind::Connect)
    }

    pub fn drops_body(&self) -> bool {
        let may_stop_early = matches!(self.reads, Reads::First(_) | Reads::Nothing | Reads::Form);
        may_stop_early && !self.is_tunnel()
    }

    pub fn holds_body(&self) -> bool {
        matches!(self.reads, Reads::AfterAnswering | Reads::Echo)
    }

    pub fn waits(&self) -> bool {
        matches!(self.expect, Expect::Waits | Expect::WaitsAsGoDoes)
    }

    pub fn content_type(&self) -> &'static str {
        match self.content {
            Content::Bytes => "application/octet-stream",
            Content::Grpc => "application/grpc",
            Content::GrpcWeb => "application/grpc-web+proto",
            Content::FormWithoutBoundary => "multipart/form-data",
            _ => "multipart/form-data; boundary=b",
        }
    }

    pub fn body(&self) -> Vec<u8> {
        let head = "--b\r\nContent-Disposition: form-data; name=a\r\n\r\n";
        let form = format!("{head}{}\r\n--b--\r\n", "x".repeat(self.len));
        match self.content {
            Content::Form => form.into(),
            Content::FormWithLineFeeds => form.replace("\r\n", "\n").into(),
            Content::FormWithOddParts => format!("--b\r\n\r\n{head}{form}").into(),
            _ => pattern(self.len),
        }
    }
}

fn pick<T, const N: usize>(rng: &mut Rng, choices: [T; N]) -> T {
    rng.choice(choices).unwrap()
}
