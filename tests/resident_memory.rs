//! The resident memory that input can take by claiming a size that it does not send.
//! The one test has this process to itself, because it reads the process's peak.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod support;

use body_limit::decode::{Coding, DecodedBody, Decoding, decompress};
use body_limit::{Corrupt, Error, Limit};
use futures_util::FutureExt;
use http_body_util::BodyExt;
use support::compress::Format;
use support::script::{Script, Step, data};
use support::{MIB, number_after};

fn peak_resident() -> usize {
    (number_after("VmHWM:", "/proc/self/status") as usize) << 10
}

/// The header of a brotli block of 16 MiB, and its first byte.
const BROTLI: &[u8] = b"\xcf\xff\xff\xff\x61";

#[test]
fn a_size_that_is_only_claimed_stays_within_the_bound_on_a_window() {
    new_pages_stay_untouched();
    // The peak only rises, so the smaller limit goes first.
    for limit in [MIB, 16 * MIB] {
        let before = peak_resident();
        // glibc has to zero the memory that it reuses, so the later rounds make the windows resident.
        for _ in 0..3 {
            let stalled: Vec<_> = (0..16).map(|_| stalled_brotli(limit)).collect();
            let added = peak_resident() - before;
            // Besides its window, a decoder has its tables.
            let bound = stalled.len() * (2 * limit + MIB / 4);
            assert!(added <= bound, "{limit}: {added}");
        }
    }
}

/// Returns a body that has read `BROTLI`, and is waiting for more.
fn stalled_brotli(limit: usize) -> DecodedBody<Script> {
    let request = http::Request::post("/").header("content-encoding", "br");
    let request = request
        .body(Script::new([data(BROTLI), Step::Wait]))
        .unwrap();
    let decoding = Decoding::new([Coding::Brotli], limit as u64);
    let mut body = DecodedBody::from_request(request, 99, decoding)
        .unwrap()
        .into_body();
    while let Some(frame) = body.frame().now_or_never() {
        frame.unwrap().unwrap();
    }
    assert!(body.get_ref().steps.is_empty());
    body
}

/// This holds only in a fresh process, whose large allocations come straight from the kernel.
fn new_pages_stay_untouched() {
    // A file that breaks off, and whose last four bytes look like a size of 4 GiB.
    let mut gzip = Format::Gzip.compress_with(0, |it| it.write_all(&vec![0xff; MIB]).unwrap());
    gzip.truncate(MIB);
    for (coding, stream) in [(Coding::Brotli, BROTLI.to_vec()), (Coding::Gzip, gzip)] {
        let before = peak_resident();
        let result = decompress(&stream, coding, Limit::mib(64));
        assert!(matches!(result, Err(Error::Corrupt(Corrupt::CutOff))));
        let added = peak_resident() - before;
        assert!(added < 8 * MIB, "{coding:?}: {added}");
    }
}
