//! On a 32-bit target, a limit can be larger than any allocation. An allocator that refuses large
//! requests gives the same conditions here, at a smaller scale.

mod support;

use body_limit::{Limit, LimitedBody};
use support::scarce::{Scarce, with_at_most};
use support::script::{Frames, run};
use support::{KIB, MIB, pattern};

const LARGEST: usize = 40 * MIB;

#[global_allocator]
static HEAP: Scarce = Scarce;

#[test]
fn a_body_that_fits_is_collected_under_a_limit_that_does_not() {
    let input = bytes::Bytes::from(pattern(33 * MIB));
    for limit in [Limit::mib(128), Limit::gib(2), Limit::UNLIMITED] {
        let body = LimitedBody::new(Frames::new(input.clone(), 64 * KIB), limit);
        let collected = with_at_most(LARGEST, || run(body.bytes()));
        assert!(collected.unwrap() == input, "{limit}");
    }
}
