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
