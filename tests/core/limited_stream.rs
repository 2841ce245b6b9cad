//! What `LimitedStream` does beyond the boundary suite.

use std::rc::Rc;

use body_limit::{Limit, LimitedStream};
use futures_util::{StreamExt, stream};

use crate::support::MIB;
use crate::support::heap::measure;
use crate::support::script::run;

#[test]
fn tiny_chunks_of_a_stream_that_is_neither_send_nor_unpin_are_collected_within_the_limit() {
    let chunks = |len| {
        let local = Rc::new(7);
        stream::iter(0..len).then(move |_| {
            let local = local.clone();
            async move { std::io::Result::Ok(vec![*local]) }
        })
    };
    let (bytes, heap) = measure(|| run(LimitedStream::new(chunks(MIB), Limit::mib(1)).bytes()));
    assert!(bytes.unwrap() == vec![7; MIB]);
    assert!(heap.peak <= MIB + 64, "{heap:?}");
    assert_eq!(
        run(LimitedStream::new(chunks(4), 3).bytes())
            .unwrap_err()
            .status(),
        413
    );
}

#[test]
fn passing_chunks_allocates_nothing() {
    let chunks = stream::repeat(b"abc").take(1000).map(std::io::Result::Ok);
    let (count, heap) =
        measure(|| run(LimitedStream::new(chunks, 3000).map(Result::unwrap).count()));
    assert_eq!((count, heap.allocations), (1000, 0));
}
