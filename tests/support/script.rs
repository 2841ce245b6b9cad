//! Bodies and streams that do exactly what a test tells them to.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::io;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use bytes::{Buf, Bytes};
use http::HeaderMap;
use http_body::{Body, Frame, SizeHint};

#[derive(Clone, Debug)]
pub enum Step {
    Data(Bytes),
    Trailers,
    /// Not ready: `Pending` where that exists, `Interrupted` where it does not.
    Wait,
    Fail,
}

pub fn data(bytes: impl AsRef<[u8]>) -> Step {
    Step::Data(Bytes::copy_from_slice(bytes.as_ref()))
}

pub fn trailers() -> HeaderMap {
    HeaderMap::from_iter([
        ("x-sum".parse().unwrap(), 1.into()),
        ("x-sum".parse().unwrap(), 2.into()),
    ])
}

pub fn failure() -> io::Error {
    io::Error::new(io::ErrorKind::ConnectionReset, "scripted failure")
}

/// Cuts `input` at random, with empty frames and waits in between.
pub fn split(rng: &mut fastrand::Rng, mut input: &[u8]) -> Vec<Step> {
    let most = [1, 7, 300, input.len()][rng.usize(..4)].max(input.len() / 200);
    let mut steps = Vec::new();
    while !input.is_empty() || rng.bool() {
        let (piece, rest) = input.split_at(rng.usize(..=most).min(input.len()));
        steps.push(data(piece));
        steps.extend((rng.u8(..4) == 0).then_some(Step::Wait));
        input = rest;
    }
    steps
}

/// A body that plays its steps in order.
#[derive(Debug, Default)]
pub struct Script {
    pub steps: VecDeque<Step>,
    pub hint: SizeHint,
    pub polls: usize,
}

impl Script {
    pub fn new(steps: impl IntoIterator<Item = Step>) -> Self {
        Self {
            steps: steps.into_iter().collect(),
            ..Self::default()
        }
    }

    /// One frame, of a size that is not announced.
    pub fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self::new([data(bytes)])
    }

    /// Announces `size`, true or not.
    pub fn hinting(mut self, size: u64) -> Self {
        self.hint = SizeHint::with_exact(size);
        self
    }
}

impl Body for Script {
    type Data = Bytes;
    type Error = io::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<io::Result<Frame<Bytes>>>> {
        self.polls += 1;
        Poll::Ready(match self.steps.pop_front() {
            Some(Step::Data(data)) => Some(Ok(Frame::data(data))),
            Some(Step::Trailers) => Some(Ok(Frame::trailers(trailers()))),
            Some(Step::Fail) => Some(Err(failure())),
            Some(Step::Wait) => {
                cx.waker().wake_by_ref();
                return Poll::Pending;
            }
            None => None,
        })
    }

    fn size_hint(&self) -> SizeHint {
        self.hint
    }
}

/// Yields `rest` in frames of `frame` bytes, each freshly allocated as a socket's would be.
pub struct Frames {
    pub rest: Bytes,
    pub frame: usize,
    pub declared: bool,
}

impl Frames {
    pub fn new(rest: impl Into<Bytes>, frame: usize) -> Self {
        Self {
            rest: rest.into(),
            frame,
            declared: false,
        }
    }
}

impl Body for Frames {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        let len = self.frame.min(self.rest.len());
        let data = Bytes::copy_from_slice(&self.rest[..len]);
        self.rest.advance(len);
        Poll::Ready((len > 0).then(|| Ok(Frame::data(data))))
    }

    fn size_hint(&self) -> SizeHint {
        if self.declared {
            SizeHint::with_exact(self.rest.len() as u64)
        } else {
            SizeHint::new()
        }
    }
}

/// Runs a future that never waits for anything outside itself, with no runtime.
pub fn run<T>(future: impl Future<Output = T>) -> T {
    let mut future = pin!(future);
    for _ in 0..10_000_000 {
        if let Poll::Ready(output) = future
            .as_mut()
            .poll(&mut Context::from_waker(Waker::noop()))
        {
            return output;
        }
    }
    panic!("the future hangs");
}

/// Everything that a body yielded, up to its end or its first error.
#[derive(Debug)]
pub struct Drained<E> {
    pub data: Vec<u8>,
    pub frames: Vec<usize>,
    pub trailers: Option<HeaderMap>,
    pub error: Option<E>,
}

pub async fn drain<B: Body + Unpin>(body: &mut B) -> Drained<B::Error> {
    let mut seen = Drained {
        data: Vec::new(),
        frames: Vec::new(),
        trailers: None,
        error: None,
    };
    while let Some(frame) = http_body_util::BodyExt::frame(body).await {
        match frame.map(Frame::into_data) {
            Ok(Ok(data)) => {
                seen.frames.push(data.remaining());
                bytes::BufMut::put(&mut seen.data, data);
            }
            Ok(Err(frame)) => seen.trailers = frame.into_trailers().ok(),
            Err(error) => {
                seen.error = Some(error);
                break;
            }
        }
    }
    seen
}
