//! Reading a tar.gz.

use body_limit::{BodyTooLarge, Cap};
use tar::{Builder, EntryType, Header};

use crate::support::MIB;
use crate::support::compress::Format;
use crate::support::heap::measure;

include!("recipe.rs");

fn tar_gz(entries: impl IntoIterator<Item = (Header, Vec<u8>)>) -> Vec<u8> {
    let mut tar = Builder::new(Vec::new());
    for (mut header, data) in entries {
        header.set_size(data.len() as u64);
        header.set_cksum();
        tar.append(&header, &data[..]).unwrap();
    }
    Format::Gzip.compress(&tar.into_inner().unwrap())
}

fn header(kind: EntryType) -> Header {
    let mut header = Header::new_gnu();
    header.set_path("a").unwrap();
    header.set_entry_type(kind);
    header
}

/// The bytes that come out under a limit of 1 MiB, or the cap that stops them.
fn unpacked(archive: &[u8]) -> Result<u64, Cap> {
    let mut total = 0;
    let count = |name: &[u8], entry: &mut dyn Read| {
        assert_eq!(name, b"a");
        io::copy(entry, &mut io::sink()).map(|len| total += len)
    };
    let (result, heap) = measure(|| unpack(archive, Limit::mib(1), count));
    assert!(heap.peak < 3 * MIB, "{heap:?}");
    result.map_err(|error| BodyTooLarge::find(&error).unwrap().cap())?;
    Ok(total)
}

#[test]
fn it_is_the_one_in_the_manual() {
    assert!(include_str!("../../../docs/clients.md").contains(include_str!("recipe.rs")));
}

#[test]
fn files_pass_up_to_the_limit() {
    let files = |count| tar_gz(vec![(header(EntryType::Regular), vec![7; 300_000]); count]);
    assert_eq!(unpacked(&files(3)), Ok(900_000));
    assert_eq!(unpacked(&files(4)), Err(Cap::Size));
}

#[test]
fn a_long_name_is_refused_in_bounded_memory() {
    let name = (header(EntryType::GNULongName), vec![b'a'; 64 * MIB]);
    let bomb = tar_gz([name, (header(EntryType::Regular), Vec::new())]);
    assert_eq!(unpacked(&bomb), Err(Cap::Size));
}

#[test]
fn a_sparse_entry_is_refused_though_its_zeros_were_never_compressed() {
    let mut sparse = header(EntryType::GNUSparse);
    let gnu = sparse.as_gnu_mut().unwrap();
    gnu.set_real_size(1 << 32);
    gnu.sparse[0].set_offset(1 << 32);
    gnu.sparse[0].set_length(0);
    assert_eq!(unpacked(&tar_gz([(sparse, Vec::new())])), Err(Cap::Quota));
}

/// The name and contents of everything that is passed to `each`.
fn passed(archive: &[u8], limit: Limit) -> io::Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let mut files = Vec::new();
    unpack(archive, limit, |name, entry| {
        files.push((name.to_vec(), Vec::new()));
        entry
            .read_to_end(&mut files.last_mut().unwrap().1)
            .map(drop)
    })?;
    Ok(files)
}

fn one_file() -> Vec<u8> {
    tar_gz([(header(EntryType::Regular), crate::support::pattern(300))])
}

#[test]
fn a_flipped_bit_or_a_truncation_is_an_error_unless_the_files_are_unchanged() {
    let archive = one_file();
    let files = passed(&archive, Limit::mib(1)).unwrap();
    for at in 0..archive.len() {
        assert!(passed(&archive[..at], Limit::mib(1)).is_err(), "{at}");
        for bit in 0..8 {
            let mut damaged = archive.clone();
            damaged[at] ^= 1 << bit;
            assert!(
                passed(&damaged, Limit::mib(1))
                    .ok()
                    .is_none_or(|it| it == files),
                "{at}"
            );
        }
    }
}

#[test]
fn input_that_decompresses_to_nothing_is_not_read_for_ever() {
    let archive = one_file();
    let padded = |blocks| {
        [
            &archive[..10],
            &b"\0\0\0\xff\xff".repeat(blocks),
            &archive[10..],
        ]
        .concat()
    };
    assert_eq!(unpacked(&padded(1000)), Ok(300));
    assert_eq!(unpacked(&padded(8 * MIB)), Err(Cap::Wire));
}

#[test]
fn only_regular_files_are_passed() {
    use EntryType::*;
    let mut v7_directory = header(Regular);
    v7_directory.as_old_mut().name[1] = b'/';
    let mut entries = vec![
        (header(XGlobalHeader), b"13 comment=a\n".to_vec()),
        (v7_directory, vec![]),
    ];
    entries.extend([Directory, Symlink, Link, Fifo].map(|kind| (header(kind), vec![])));
    entries.push((header(Regular), b"text".to_vec()));
    let files = passed(&tar_gz(entries), Limit::mib(1)).unwrap();
    assert_eq!(files, [(b"a".to_vec(), b"text".to_vec())]);
}

#[test]
fn a_sparse_file_in_the_pax_format_is_an_error() {
    let pax = (
        header(EntryType::XHeader),
        b"22 GNU.sparse.major=1\n".to_vec(),
    );
    let archive = tar_gz([pax, (header(EntryType::Regular), b"1\n9\n0\n".to_vec())]);
    let error = passed(&archive, Limit::mib(1)).unwrap_err();
    assert!(error.to_string().contains("sparse"), "{error}");
}

#[test]
fn a_tar_must_end_with_its_zeros_and_those_are_not_counted() {
    let mut tar = Vec::new();
    flate2::read::GzDecoder::new(&one_file()[..])
        .read_to_end(&mut tar)
        .unwrap();
    let unpack = |tar: &[u8]| passed(&Format::Gzip.compress(tar), Limit::bytes(1536));
    assert!(unpack(&[&tar[..], &[0; 10_240]].concat()).is_ok());
    for wrong in [&tar[..1024], &tar.repeat(2)] {
        assert!(unpack(wrong).unwrap_err().to_string().contains("truncated"));
    }
}
