//! A zlib stream that other data follows, as in a git pack.

use body_limit::BodyTooLarge;

use crate::support::compress::Format;
use crate::support::heap::measure;
use crate::support::{KIB, MIB, pattern};

include!("recipe.rs");

#[test]
fn it_is_the_one_in_the_rustdoc() {
    let docs = crate::support::rustdoc(include_str!("../../../src/decode/mod.rs"));
    assert!(docs.contains(include_str!("recipe.rs")));
}

#[test]
fn the_data_after_each_stream_is_left_unread() {
    let objects = [pattern(MIB), vec![], pattern(9)];
    let streams = objects.iter().map(|object| Format::Zlib.compress(object));
    let pack: Vec<u8> = streams.flatten().chain(*b"the end").collect();
    for capacity in [1, 100, 64 * KIB] {
        let mut pack = io::BufReader::with_capacity(capacity, &pack[..]);
        for object in &objects {
            assert!(read_object(&mut pack).unwrap() == *object);
        }
        assert_eq!(io::read_to_string(pack).unwrap(), "the end");
    }
}

#[test]
fn a_bomb_is_too_large_in_bounded_memory() {
    let bomb = Format::Zlib.compress(&vec![0; 16 * MIB]);
    let (error, heap) = measure(|| read_object(&mut &bomb[..]).unwrap_err());
    assert_eq!(BodyTooLarge::find(&error).unwrap().limit(), Limit::mib(1));
    assert!(heap.peak < MIB + 256 * KIB, "{heap:?}");
}

#[test]
fn a_truncated_or_damaged_stream_is_an_error() {
    let mut stream = Format::Zlib.compress(&pattern(900));
    for len in 0..stream.len() {
        assert!(read_object(&mut &stream[..len]).is_err(), "{len}");
    }
    *stream.last_mut().unwrap() ^= 1;
    assert!(read_object(&mut &stream[..]).is_err());
}
