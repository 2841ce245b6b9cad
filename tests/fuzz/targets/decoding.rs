//! The driver of the codecs.

use std::io::Read;

use body_limit::decode::{Coding, DecodedBody, DecodedReader, Decoding, decompress};
use body_limit::{Cap, Error};

use super::framings;
use super::script::{drain, run};

const CODINGS: [(Coding, &str); 4] = [
    (Coding::Gzip, "gzip"),
    (Coding::Deflate, "deflate"),
    (Coding::Brotli, "br"),
    (Coding::Zstd, "zstd"),
];

/// A reader that gives a few bytes at a time.
struct Pieces<'a>(&'a [u8], fastrand::Rng);

impl Read for Pieces<'_> {
    fn read(&mut self, buf: &mut [u8]) -> std::io::Result<usize> {
        let len = self.1.usize(1..20).min(buf.len());
        self.0.read(&mut buf[..len])
    }
}

/// A byte that chooses the coding, and a stream in it.
pub fn streams() -> Vec<Vec<u8>> {
    let mut streams = Vec::new();
    for plain in [&b"the information"[..], &[0; 70_000]] {
        let encoders: [Box<dyn Read>; 4] = [
            Box::new(flate2::read::GzEncoder::new(plain, Default::default())),
            Box::new(flate2::read::ZlibEncoder::new(plain, Default::default())),
            Box::new(brotli::CompressorReader::new(plain, 4096, 9, 24)),
            Box::new(zstd::stream::read::Encoder::new(plain, 1).unwrap()),
        ];
        for (coding, mut encoder) in encoders.into_iter().enumerate() {
            streams.push(vec![coding as u8]);
            encoder.read_to_end(streams.last_mut().unwrap()).unwrap();
        }
    }
    streams.push([&[3][..], &zstd::bulk::compress(&[7; 300], 1).unwrap()].concat());
    streams
}

/// The streams with no byte in front, a file as `pzstd` writes it, and one that is shorter than it states.
pub fn files() -> Vec<Vec<u8>> {
    let mut files: Vec<Vec<u8>> = streams().iter().map(|it| it[1..].to_vec()).collect();
    files.push([&b"\x50\x2a\x4d\x18\x04\0\0\0size"[..], &files[3]].concat());
    files.push(b"\x28\xb5\x2f\xfd\x60\x3f\0\x21\0\0four".to_vec());
    files
}

/// What passes is the same for any framing, and for a higher limit.
pub fn decoder([limit, seed, options]: [u8; 3], input: &[u8]) {
    let Some((coding, input)) = input.split_first() else {
        return;
    };
    let (coding, name) = CODINGS[usize::from(coding % 4)];
    let read = |body, limit: usize| {
        let mut decoding = Decoding::new([coding], limit as u64);
        if options & 1 == 1 {
            decoding = decoding.lenient();
        }
        if options & 2 == 2 {
            decoding = decoding.max_ratio(u32::from(options) * 4);
        }
        let request = http::Request::post("/")
            .header("content-encoding", name)
            .body(body)
            .unwrap();
        let seen = run(drain(
            DecodedBody::from_request(request, 1 << 20, decoding)
                .unwrap()
                .body_mut(),
        ));
        assert!(seen.data.len() <= limit);
        seen.error.is_none().then_some(seen.data)
    };
    let limit = usize::from(limit).pow(2) * 4;
    let [whole, split] = framings(input, seed).map(|body| read(body, limit));
    assert!(whole == split);
    let [body, _] = framings(input, seed);
    assert!(whole == read(body, 600_000).filter(|data| data.len() <= limit));
}

/// `DecodedReader` gives what `DecodedBody` does, however its source splits the input. The exceptions are
/// empty input, zeros after gzip, and a zstd window that is too large for HTTP.
pub fn reader([limit, seed, options]: [u8; 3], input: &[u8]) {
    let Some((coding, input)) = input.split_first() else {
        return;
    };
    let (coding, name) = CODINGS[usize::from(coding % 4)];
    let limit = u64::from(limit).pow(2) * 4;
    let ratio = (options & 2 == 2).then_some(u32::from(options) * 4);
    let pieces = Pieces(input, fastrand::Rng::with_seed(seed.into()));
    let sources: [Box<dyn Read>; 2] = [Box::new(input), Box::new(pieces)];
    let [whole, split] = sources.map(|source| {
        let reader = DecodedReader::new(source, coding, limit);
        let mut data = Vec::new();
        let read = ratio
            .into_iter()
            .fold(reader, DecodedReader::max_ratio)
            .read_to_end(&mut data);
        assert!(data.len() as u64 <= limit);
        read.ok().map(|_| data)
    });
    assert!(whole == split);

    let as_body = |input: &[u8]| {
        let decoding = ratio
            .into_iter()
            .fold(Decoding::new([coding], limit), Decoding::max_ratio);
        let request = http::Request::post("/").header("content-encoding", name);
        let request = request.body(super::script::Script::of(input)).unwrap();
        let body = DecodedBody::from_request(request, 1 << 20, decoding).unwrap();
        run(body.into_body().bytes()).map(Vec::from)
    };
    if matches!(as_body(input), Err(Error::TooLarge(it)) if it.cap() == Cap::Window && coding == Coding::Zstd)
    {
        return;
    }
    let zeros = input.iter().rev().take_while(|&&byte| byte == 0).count();
    let shortest = input.len() - if coding == Coding::Gzip { zeros } else { 0 };
    // Some of the zeros can belong to the last member, as the end of its data and its trailer.
    let mut lengths = (shortest.max(1)..=input.len()).take(20);
    assert!(whole == lengths.find_map(|len| as_body(&input[..len]).ok()));
}

/// The data of `reader`, or the message of its error.
fn outcome(mut reader: DecodedReader<impl Read>) -> Result<Vec<u8>, String> {
    let mut data = Vec::new();
    let read = reader.read_to_end(&mut data);
    read.map(|_| data).map_err(|error| error.to_string())
}

/// `decompress` gives the data or the error that `DecodedReader` does, in a `Vec` of bounded capacity.
pub fn slice([limit, ..]: [u8; 3], input: &[u8]) {
    let Some((coding, input)) = input.split_first() else {
        return;
    };
    let (coding, _) = CODINGS[usize::from(coding % 4)];
    let limit = usize::from(limit).pow(2) * 4;
    let result = decompress(input, coding, limit as u64).map_err(|error| error.to_string());
    if let Ok(data) = &result {
        assert!(data.capacity() <= limit.min(2 * data.len()) + (64 << 10));
    }
    assert_eq!(
        result,
        outcome(DecodedReader::new(input, coding, limit as u64))
    );
}

/// `detect` gives what `new` does for input with a listed signature, and any other input unchanged.
pub fn detect([limit, seed, options]: [u8; 3], input: &[u8]) {
    let limit = u64::from(limit).pow(2) * 4;
    let listed: &[Coding] = match options % 4 {
        0 => &[Coding::Gzip],
        2 => &[Coding::Zstd],
        _ => &[Coding::Gzip, Coding::Zstd],
    };
    let signed = match input {
        [0x1f, 0x8b, ..] => Some(Coding::Gzip),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Coding::Zstd),
        _ => None,
    };
    let expected = match signed.filter(|coding| listed.contains(coding)) {
        Some(coding) => outcome(DecodedReader::new(input, coding, limit)),
        None if input.len() as u64 <= limit => Ok(input.to_vec()),
        None => Err(body_limit::BodyTooLarge::new(limit, Cap::Decoded).to_string()),
    };
    let pieces = Pieces(input, fastrand::Rng::with_seed(seed.into()));
    let codings = || listed.iter().copied();
    assert_eq!(
        outcome(DecodedReader::detect(input, codings(), limit)),
        expected
    );

    // zstd hands out an uncompressed block as it arrives, but drops the last piece if the block has the
    // wrong size. The split then decides which of two errors comes first.
    let split = outcome(DecodedReader::detect(pieces, codings(), limit));
    let too_large = Err(body_limit::BodyTooLarge::new(limit, Cap::Decoded).to_string());
    let both = [too_large, Err(body_limit::Corrupt::Invalid.to_string())];
    let has_both_faults =
        signed == Some(Coding::Zstd) && both.contains(&split) && both.contains(&expected);
    assert!(
        split == expected || has_both_faults,
        "{split:?}, {expected:?}"
    );
}
