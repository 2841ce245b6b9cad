//! One total over several streams.

use std::io::{self, Read, Write};

use body_limit::io::LimitedReader;
use body_limit::{BodyTooLarge, Cap, Quota};

fn cap(result: io::Result<u64>) -> Option<Cap> {
    result
        .err()
        .map(|error| BodyTooLarge::find(&error).unwrap().cap())
}

/// Takes at most three bytes at a time, and counts them.
#[derive(Default)]
struct Sipping(u64);

impl Write for Sipping {
    fn write(&mut self, buf: &[u8]) -> io::Result<usize> {
        self.0 += buf.len().min(3) as u64;
        Ok(buf.len().min(3))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn readers_and_writers_on_many_threads_get_exactly_the_total() {
    for (total, fits) in [(800_000, true), (799_999, false), (1000, false)] {
        let quota = Quota::new(total);
        let stream = |n: usize| {
            let (mut input, mut output) = (io::repeat(0).take(100_000), Sipping::default());
            let result = match n % 2 {
                0 => io::copy(&mut quota.clone().reader(input), &mut output),
                _ => io::copy(&mut input, &mut quota.writer(&mut output)),
            };
            (output.0, cap(result))
        };
        let ends: Vec<_> = std::thread::scope(|scope| {
            let threads: Vec<_> = (0..8).map(|n| scope.spawn(move || stream(n))).collect();
            threads
                .into_iter()
                .map(|thread| thread.join().unwrap())
                .collect()
        });
        assert_eq!(
            ends.iter().map(|(moved, _)| moved).sum::<u64>(),
            quota.used()
        );
        assert!(quota.used() <= total);
        assert_eq!(ends.iter().all(|(_, cap)| cap.is_none()), fits);
        assert!(
            ends.iter()
                .all(|&end| end == (100_000, None) || end.1 == Some(Cap::Quota))
        );
    }
}

#[test]
fn the_error_says_whether_it_was_the_entry_or_the_total() {
    let quota = Quota::new(8);
    let extract = |len| {
        let entry = LimitedReader::new(io::repeat(0).take(len), 5);
        cap(io::copy(&mut quota.reader(entry), &mut io::sink()))
    };
    assert_eq!(
        [6, 3, 0, 1].map(extract),
        [Some(Cap::Size), None, None, Some(Cap::Quota)]
    );
    assert_eq!((quota.used(), quota.remaining()), (8, 0));
}

#[test]
fn an_empty_read_or_write_is_no_end_and_no_excess() {
    let quota = Quota::new(0);
    assert_eq!(quota.reader(&b"x"[..]).read(&mut []).unwrap(), 0);
    assert_eq!(quota.writer(Vec::new()).write(&[]).unwrap(), 0);
}
