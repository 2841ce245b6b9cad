//! Memory that is reserved for a size that the input claims is not touched until there is data for it.
//! The one test has this process to itself, because it reads the process's peak.
#![cfg(all(target_os = "linux", target_env = "gnu"))]

mod support;

use body_limit::decode::{Coding, decompress};
use body_limit::{Corrupt, Error, Limit};
use support::compress::Format;
use support::{MIB, number_after};

fn peak_resident() -> usize {
    (number_after("VmHWM:", "/proc/self/status") as usize) << 10
}

#[test]
fn a_size_that_is_only_claimed_takes_no_resident_memory() {
    // The header of a block of 16 MiB, and its first byte.
    let brotli = b"\xcf\xff\xff\xff\x61".to_vec();
    // A file that breaks off, and whose last four bytes look like a size of 4 GiB.
    let mut gzip = Format::Gzip.compress_with(0, |it| it.write_all(&vec![0xff; MIB]).unwrap());
    gzip.truncate(MIB);
    for (coding, stream) in [(Coding::Brotli, brotli), (Coding::Gzip, gzip)] {
        let before = peak_resident();
        let result = decompress(&stream, coding, Limit::mib(64));
        assert!(matches!(result, Err(Error::Corrupt(Corrupt::CutOff))));
        let added = peak_resident() - before;
        assert!(added < 8 * MIB, "{coding:?}: {added}");
    }
}
