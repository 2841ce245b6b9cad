//! Passing frames and collecting them.

use std::hint::black_box;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use body_limit::LimitedBody;
use bytes::Bytes;
use http_body::{Body, Frame};
use http_body_util::{BodyExt, Limited};

use super::support::script::{Frames, run};
use super::support::{KIB, MIB};

/// Static frames. Like hyper's body, it is not inlined into its wrapper.
pub struct Repeat(pub usize);

impl Body for Repeat {
    type Data = Bytes;
    type Error = std::io::Error;

    #[inline(never)]
    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        let Some(left) = self.0.checked_sub(1) else {
            return Poll::Ready(None);
        };
        self.0 = left;
        Poll::Ready(Some(black_box(Ok(Frame::data(Bytes::from_static(
            &[0; KIB],
        ))))))
    }
}

/// Reads all of `body`, and returns its length.
#[inline(never)]
pub fn pass(mut body: impl Body<Data = Bytes, Error: std::fmt::Debug> + Unpin) -> usize {
    let mut cx: Context<'_> = Context::from_waker(Waker::noop());
    let mut total: usize = 0;
    while let Poll::Ready(Some(frame)) = Pin::new(&mut body).poll_frame(&mut cx) {
        total += frame.unwrap().data_ref().map_or(0, Bytes::len);
    }
    total
}

/// Hides the type, as axum and reqwest do, so that nothing is inlined into the reader.
pub fn erased<B: Body + Unpin>(
    body: &mut B,
) -> &mut (dyn Body<Data = B::Data, Error = B::Error> + Unpin) {
    black_box(body)
}

/// Bodies and their frames, smaller than a real connection gives unless a sender means harm.
pub fn collect_cases() -> [(usize, usize); 3] {
    [(MIB, 1), (MIB, 64), (MIB, KIB)]
}

pub fn frames(input: &Bytes, frame: usize, declared: bool) -> Frames {
    black_box(Frames {
        rest: input.clone(),
        frame,
        declared,
    })
}

#[inline(never)]
pub fn collect_ours(body: Frames, limit: usize) -> Bytes {
    run(LimitedBody::new(body, limit as u64).bytes()).unwrap()
}

#[inline(never)]
pub fn collect_peer(body: Frames, limit: usize) -> Bytes {
    run(Limited::new(body, limit).collect()).unwrap().to_bytes()
}
