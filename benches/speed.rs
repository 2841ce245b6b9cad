//! Wall-clock time, as ratios to a peer that is measured in turns with us.

mod work;

use std::hint::black_box;
use std::io::Read;
use std::pin::Pin;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use body_limit::Quota;
use body_limit::decode::{Coding, DecodedReader};
use body_limit::io::LimitedReader;
use body_limit::records::Records;
use bytes::Bytes;
use tokio::io::{AsyncRead, AsyncReadExt, ReadBuf};
use work::bodies::{collect_cases, collect_ours, collect_peer, frames};

use work::support::compress::Format;
use work::support::{KIB, MIB, pattern};
use work::{decoding, size, table, wanted};

fn main() {
    let sections: [(&str, fn()); 8] = [
        ("tiny", collect),
        ("read", read),
        ("records", records),
        ("json", json),
        ("decode", decode),
        ("gunzip", gunzip),
        ("files", files),
        ("readers", readers),
    ];
    for (name, section) in sections {
        if wanted(name) {
            section();
        }
    }
}

/// How many times as long `second` takes as `first`: the median over rounds that run both.
fn ratio<A, B>(mut first: impl FnMut() -> A, mut second: impl FnMut() -> B) -> f64 {
    fn time<T>(work: &mut impl FnMut() -> T, repeats: u32) -> f64 {
        let start: Instant = Instant::now();
        (0..repeats).for_each(|_| drop(black_box(work())));
        start.elapsed().as_secs_f64()
    }

    let warm: f64 = time(&mut first, 1)
        .min(time(&mut second, 1))
        .min(time(&mut first, 1));
    let repeats: u32 = (0.002 / warm).clamp(1.0, 100_000.0) as u32;
    let start: Instant = Instant::now();
    let mut ratios: Vec<f64> = Vec::new();
    while ratios.len() < 5 || (ratios.len() < 201 && start.elapsed() < Duration::from_secs(2)) {
        // In both orders, so that neither always inherits the other's caches and heap.
        let times: [f64; 4] = [
            time(&mut first, repeats),
            time(&mut second, repeats),
            time(&mut second, repeats),
            time(&mut first, repeats),
        ];
        ratios.push((times[1] + times[2]) / (times[0] + times[3]));
    }
    ratios.sort_by(f64::total_cmp);
    ratios[ratios.len() / 2]
}

fn collect() {
    table(
        "Collecting: times as fast as `Limited` + `collect` + `to_bytes`",
        &["Body", "Frame", "Declared", "Chunked"],
    );
    for (len, frame) in collect_cases() {
        let input: Bytes = pattern(len).into();
        let [declared, chunked] = [true, false].map(|declared| {
            let body = || frames(&input, frame, declared);
            ratio(
                || collect_ours(body(), 16 * MIB),
                || collect_peer(body(), 16 * MIB),
            )
        });
        println!(
            "| {} | {} | {declared:.2} | {chunked:.2} |",
            size(len),
            size(frame)
        );
    }
}

fn read() {
    #[inline(never)]
    fn blocking(mut reader: impl Read, buf: &mut [u8]) {
        while reader.read(black_box(&mut *buf)).unwrap() > 0 {}
    }

    // Polled directly: inside an `async` block, the result turns on whether the compiler happens to
    // inline that block, which it decides differently for the two readers.
    #[inline(never)]
    fn asynchronous(mut reader: impl AsyncRead + Unpin, buf: &mut [u8]) {
        let mut cx: Context<'_> = Context::from_waker(Waker::noop());
        loop {
            let mut buf: ReadBuf<'_> = ReadBuf::new(black_box(&mut *buf));
            assert!(matches!(
                Pin::new(&mut reader).poll_read(&mut cx, &mut buf),
                Poll::Ready(Ok(()))
            ));
            if buf.filled().is_empty() {
                return;
            }
        }
    }

    table(
        "Reading 1 MiB from memory: times as fast as `take`",
        &["Read", "`Read`", "`AsyncRead`", "`Quota`, `Read`"],
    );
    let input: Vec<u8> = pattern(MIB);
    let source = || black_box(&input[..]);
    let limit: u64 = black_box(2 * MIB as u64);
    for len in [64, KIB, 8 * KIB, 64 * KIB] {
        // One buffer for both, since its alignment alone can move the result.
        let buf: std::cell::RefCell<Vec<u8>> = vec![0; len].into();
        let std: f64 = ratio(
            || blocking(LimitedReader::new(source(), limit), &mut buf.borrow_mut()),
            || blocking(Read::take(source(), limit), &mut buf.borrow_mut()),
        );
        let tokio: f64 = ratio(
            || asynchronous(LimitedReader::new(source(), limit), &mut buf.borrow_mut()),
            || asynchronous(AsyncReadExt::take(source(), limit), &mut buf.borrow_mut()),
        );
        let quota: f64 = ratio(
            || blocking(Quota::new(limit).reader(source()), &mut buf.borrow_mut()),
            || blocking(Read::take(source(), limit), &mut buf.borrow_mut()),
        );
        println!("| {} | {std:.2} | {tokio:.2} | {quota:.2} |", size(len));
    }

    fn to_end(mut reader: impl Read) -> Vec<u8> {
        let mut all = Vec::new();
        reader.read_to_end(&mut all).unwrap();
        all
    }

    table(
        "`read_to_end`: times as fast as `take`",
        &["Input", "From memory", "From a file"],
    );
    let limit = black_box(8 * MIB as u64);
    for len in [100, 10 * KIB, MIB, 8 * MIB] {
        let (input, file) = (pattern(len), tempfile::NamedTempFile::new().unwrap());
        std::fs::write(&file, &input).unwrap();
        let (slice, open) = (|| black_box(&input[..]), || file.reopen().unwrap());
        let memory = ratio(
            || to_end(LimitedReader::new(slice(), limit)),
            || to_end(Read::take(slice(), limit)),
        );
        let disk = ratio(
            || to_end(LimitedReader::new(open(), limit)),
            || to_end(open().take(limit)),
        );
        println!("| {} | {memory:.2} | {disk:.2} |", size(len));
    }
}

fn records() {
    use work::records::{
        LEN, events, grpc, lines, read_lines, upload, upload_from_memory, upload_over_loopback,
        watch,
    };

    table(
        "Watching 64 MiB in 16 KiB frames",
        &["Records", "Beside", "Times as fast"],
    );
    for (name, (records, input)) in [
        ("Lines of 200 bytes", lines()),
        ("Events of 200 bytes", events()),
        ("gRPC messages of 100 bytes", grpc()),
    ] {
        let speed: f64 = ratio(|| watch(records, &input), || read_lines(&input));
        println!("| {name} | `BufRead::lines` | {speed:.1} |");
    }
    let form: Bytes = upload(LEN);
    let [memory, loopback]: [fn(&Bytes, bool); 2] = [upload_from_memory, upload_over_loopback];
    for (name, upload) in [("over loopback", loopback), ("from memory", memory)] {
        let speed: f64 = ratio(|| upload(&form, true), || upload(&form, false));
        println!(
            "| A file through axum's `Multipart`, {name} | The same with no watcher | {speed:.2} |"
        );
    }
}

fn json() {
    table(
        "Counting JSON values: times as fast as parsing into `Value`",
        &["Document", "Speed"],
    );
    for (name, input) in work::records::json_documents() {
        let speed = ratio(
            || work::records::watch(Records::json_values(usize::MAX), &input),
            || serde_json::from_slice::<serde_json::Value>(&input).unwrap(),
        );
        println!("| {name} | {speed:.1} |");
    }
}

fn decode() {
    table(
        "Decoding JSON: times as fast as tower-http",
        &["Coding", "1 MiB", "16 MiB"],
    );
    for format in decoding::FORMATS {
        let [small, large] = [MIB, 16 * MIB].map(|len| {
            let stream: Bytes = decoding::json(format, len);
            let layer = decoding::layer(16 * MIB);
            ratio(
                || decoding::ours(&layer, format, &stream, len),
                || decoding::peer(format, &stream, len),
            )
        });
        println!("| {} | {small:.2} | {large:.2} |", format.header());
    }

    table(
        "A small brotli request with a 16 MiB window: our layer's time over tower-http's",
        &["Limit", "200 bytes", "2 KiB", "20 KiB"],
    );
    for limit in [MIB, 8 * MIB, 64 * MIB] {
        let layer = decoding::layer(limit);
        let [small, medium, large] = [200, 2 * KIB, 20 * KIB].map(|len| {
            let stream: Bytes = work::files::piped_brotli(&decoding::json_lines(len), 24).into();
            ratio(
                || decoding::peer(Format::Brotli, &stream, len),
                || decoding::ours(&layer, Format::Brotli, &stream, len),
            )
        });
        println!(
            "| {} | {small:.2} | {medium:.2} | {large:.2} |",
            size(limit)
        );
    }
}

fn gunzip() {
    const LEN: usize = 32_000_000;

    fn discard(mut plain: impl Read) {
        let len: u64 = std::io::copy(&mut plain, &mut std::io::sink()).unwrap();
        assert_eq!(len, LEN as u64);
    }

    table(
        "Gunzipping 32 MB of JSON lines: our time over that of `MultiGzDecoder` in a `LimitedReader`",
        &["From memory", "From a file"],
    );
    let gzip: Bytes = decoding::json(Format::Gzip, LEN);
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, &gzip).unwrap();
    let sources: [&dyn Fn() -> Box<dyn Read>; 2] =
        [&|| Box::new(std::io::Cursor::new(gzip.clone())), &|| {
            Box::new(file.reopen().unwrap())
        }];
    let [memory, disk] = sources.map(|open| {
        let peer = || flate2::read::MultiGzDecoder::new(open());
        ratio(
            || discard(LimitedReader::new(peer(), LEN as u64)),
            || discard(DecodedReader::new(open(), Coding::Gzip, LEN as u64)),
        )
    });
    println!("| {memory:.2} | {disk:.2} |");
}

fn files() {
    table(
        "Decompressing JSON lines with a new decoder each time: our time over the peer's",
        &[
            "Ours",
            "Peer",
            "200 bytes",
            "2 KiB",
            "20 KiB",
            "1 MiB",
            "16 MiB",
        ],
    );
    let inputs = [200, 2 * KIB, 20 * KIB, MIB, 16 * MIB].map(decoding::json_lines);
    for case in work::files::CASES {
        print!("| {} | {} |", case.ours.0, case.peer.0);
        for input in &inputs {
            let stream: Vec<u8> = (case.compress)(input);
            let run = |work: work::files::Work| {
                let len: usize = work(black_box(&stream), input.len());
                assert_eq!(len, input.len());
            };
            print!(" {:.2} |", ratio(|| run(case.peer.1), || run(case.ours.1)));
        }
        println!();
    }
}

fn readers() {
    table(
        "`DecodedReader` on JSON lines, with a new reader each time: our time over the codec's own reader's",
        &[
            "Coding",
            "Limit",
            "200 bytes",
            "2 KiB",
            "20 KiB",
            "200 KiB",
            "1 MiB",
            "10 MiB",
        ],
    );
    let inputs = [200, 2 * KIB, 20 * KIB, 200 * KIB, MIB, 10 * MIB].map(decoding::json_lines);
    let buf: std::cell::RefCell<Vec<u8>> = vec![0; 64 * KIB].into();
    for case in work::files::READER_CASES {
        let streams = inputs.each_ref().map(|input| (case.compress)(input));
        for limit in [MIB, 8 * MIB, 64 * MIB] {
            print!("| {} | {} |", case.name, size(limit));
            for (input, stream) in inputs.iter().zip(&streams) {
                if input.len() > limit {
                    print!(" |");
                    continue;
                }
                let ours = || {
                    let reader =
                        DecodedReader::new(black_box(&stream[..]), case.coding, size(limit));
                    assert_eq!(
                        work::files::reads(reader, &mut buf.borrow_mut()),
                        input.len()
                    );
                };
                let peer = || {
                    assert_eq!(
                        (case.peer)(black_box(stream), &mut buf.borrow_mut()),
                        input.len()
                    )
                };
                print!(" {:.2} |", ratio(peer, ours));
            }
            println!();
        }
    }
}
