use std::fs;
use std::io::{Cursor, Write};

use body_limit::Limit;
use flate2::{Compression, write::GzEncoder};
use tar::{EntryType, Header};

use super::{Limits, extract};

const SMALL: Limits = Limits {
    total: Limit::kib(30),
    entry: Limit::kib(20),
    entries: 5,
    ratio: u64::MAX,
    always_allowed: Limit::bytes(0),
};

fn zip(entries: &[(&str, usize)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, len) in entries {
        archive
            .start_file(*name, zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(&vec![7; *len]).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn header(name: &str, kind: EntryType, len: usize) -> Header {
    let mut header = Header::new_gnu();
    header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
    header.set_entry_type(kind);
    header.set_size(len as u64);
    header
}

fn tar_of(headers: impl IntoIterator<Item = Header>) -> Vec<u8> {
    let mut archive = tar::Builder::new(GzEncoder::new(Vec::new(), Compression::best()));
    for mut header in headers {
        header.set_cksum();
        archive
            .append(&header, &vec![7; header.entry_size().unwrap() as usize][..])
            .unwrap();
    }
    archive.into_inner().unwrap().finish().unwrap()
}

fn tar(entries: &[(&str, usize)]) -> Vec<u8> {
    tar_of(
        entries
            .iter()
            .map(|(name, len)| header(name, EntryType::Regular, *len)),
    )
}

/// The contents of `a/b`, or the error, after which nothing may be left.
fn unpack(archive: &[u8], limits: Limits) -> Result<Vec<u8>, String> {
    let folder = tempfile::tempdir().unwrap();
    let (input, output) = (folder.path().join("archive"), folder.path().join("out"));
    fs::write(&input, archive).unwrap();
    let result = extract(&input, &output, limits).map_err(|error| error.to_string());
    assert_eq!(
        fs::read_dir(&folder).unwrap().count(),
        1 + usize::from(result.is_ok())
    );
    result.map(|_| fs::read(output.join("a/b")).unwrap())
}

#[track_caller]
fn assert_refused(archive: &[u8], limits: Limits, cause: &str) {
    let error = unpack(archive, limits).unwrap_err();
    assert!(error.contains(cause), "{error}");
}

#[test]
fn each_limit_holds_exactly_in_both_formats() {
    for pack in [zip, tar] {
        let full = [("a/b", 20 << 10), ("c", 10 << 10), ("./d", 0), ("e", 0)];
        assert_eq!(unpack(&pack(&full), SMALL).unwrap(), vec![7; 20 << 10]);
        assert_refused(
            &pack(&[("a", (20 << 10) + 1)]),
            SMALL,
            "the limit of 20 KiB",
        );
        assert_refused(
            &pack(&[full[0], full[1], ("d", 1)]),
            SMALL,
            "shared limit of 30 KiB",
        );
        assert_refused(
            &pack(&[&full[..], &[("f", 0)]].concat()),
            SMALL,
            "more entries",
        );
        assert_refused(&pack(&[("a/b/c/d/e/f", 0)]), SMALL, "more entries");
    }
}

#[test]
fn the_total_is_in_proportion_to_the_archive_unless_it_is_small() {
    for archive in [zip(&[("a/b", 9000)]), tar(&[("a/b", 9000)])] {
        let limits = Limits { ratio: 20, ..SMALL };
        assert_refused(
            &archive,
            limits,
            &format!(
                "shared limit of {}, which is all",
                Limit::from_usize(20 * archive.len())
            ),
        );
        assert!(
            unpack(
                &archive,
                Limits {
                    always_allowed: Limit::bytes(9000),
                    ..limits
                }
            )
            .is_ok()
        );
    }
}

#[test]
fn a_sparse_entry_is_counted_as_what_it_expands_to() {
    let mut sparse = header("a/b", EntryType::GNUSparse, 0);
    let gnu = sparse.as_gnu_mut().unwrap();
    gnu.sparse[0].set_offset(64 << 20);
    gnu.sparse[0].set_length(0);
    gnu.set_real_size(64 << 20);
    let archive = tar_of([sparse]);
    assert!(archive.len() < 200);
    assert_refused(&archive, SMALL, "the limit of 20 KiB");

    let mut pax = tar::Builder::new(GzEncoder::new(Vec::new(), Compression::best()));
    pax.append_pax_extensions([("GNU.sparse.major", &b"1"[..])])
        .unwrap();
    pax.append_data(&mut header("", EntryType::Regular, 0), "a/b", &[][..])
        .unwrap();
    assert_refused(
        &pax.into_inner().unwrap().finish().unwrap(),
        SMALL,
        "pax format",
    );
}

#[test]
fn false_sizes_and_endless_headers_get_nowhere() {
    let (mut archive, real) = (zip(&[("a/b", 1 << 20)]), (1_u32 << 20).to_le_bytes());
    for at in 0..archive.len() - 4 {
        if archive[at..at + 4] == real {
            archive[at..at + 4].copy_from_slice(&1_u32.to_le_bytes());
        }
    }
    assert_refused(&archive, SMALL, "\"a/b\": ");
    for kind in [
        EntryType::GNULongName,
        EntryType::XHeader,
        EntryType::Directory,
    ] {
        assert_refused(&tar_of([header("a", kind, 33 << 20)]), SMALL, "tar headers");
    }
}

#[test]
fn escapes_links_and_damage_are_refused() {
    for pack in [zip, tar] {
        for name in ["../x", "/x", "a/../../x"] {
            assert_refused(&pack(&[(name, 1)]), SMALL, "points outside");
        }
    }
    assert_refused(&tar_of([header("a", EntryType::Symlink, 0)]), SMALL, "link");
    assert_refused(&zip(&[(&"a/".repeat(101), 0)]), SMALL, "100 levels deep");
    let mut damaged = tar(&[("a/b", 9)]);
    *damaged.iter_mut().nth_back(5).unwrap() ^= 1;
    assert_refused(&damaged, SMALL, "checksum");
    assert_refused(b"plain text", SMALL, "neither");
}

#[test]
fn archives_as_other_tools_write_them_are_unpacked() {
    let archive = tar(&[("a/b", 9)]);
    let padded = [&archive[..], &[0; 20_000]].concat();
    let plain = std::io::read_to_string(flate2::read::GzDecoder::new(&archive[..])).unwrap();
    let member = |part: &str| {
        let mut member = GzEncoder::new(Vec::new(), Compression::best());
        member.write_all(part.as_bytes()).unwrap();
        member.finish().unwrap()
    };
    let two_members = [member(&plain[..515]), member(&plain[515..])].concat();
    let with_root = [("/", 0), ("a/b", 9)];
    let v7 = tar(&[("a/", 0), ("a/b", 9)]);
    for archive in [
        padded.clone(),
        two_members,
        zip(&with_root),
        tar(&with_root),
        v7,
    ] {
        assert_eq!(unpack(&archive, SMALL).unwrap(), [7; 9]);
    }
    assert_refused(
        &[&padded[..], b"not a gzip header"].concat(),
        SMALL,
        "gzip header",
    );
    assert_refused(&zip(&[("/x/", 0)]), SMALL, "points outside");
}

/// A zip of empty entries with these names and attributes, whose count wraps around at 65,536.
fn raw_zip(entries: impl IntoIterator<Item = (String, u32)>) -> Vec<u8> {
    let (mut zip, mut directory, mut count) = (Vec::new(), Vec::new(), 0_u16);
    for (name, attributes) in entries {
        let shared = [
            &[20, 0][..],
            &[0; 20],
            &(name.len() as u16).to_le_bytes(),
            &[0; 2],
        ]
        .concat();
        let place = [attributes, zip.len() as u32]
            .map(u32::to_le_bytes)
            .concat();
        directory.extend(
            [
                b"PK\x01\x02\x14\0",
                &shared[..],
                &[0; 6],
                &place,
                name.as_bytes(),
            ]
            .concat(),
        );
        zip.extend([b"PK\x03\x04", &shared[..], name.as_bytes()].concat());
        count = count.wrapping_add(1);
    }
    let place = [directory.len(), zip.len()]
        .map(|it| (it as u32).to_le_bytes())
        .concat();
    let counts = count.to_le_bytes().repeat(2);
    [
        &zip[..],
        &directory,
        b"PK\x05\x06\0\0\0\0",
        &counts,
        &place,
        &[0; 2],
    ]
    .concat()
}

fn numbered(count: usize) -> Vec<u8> {
    raw_zip((0..count).map(|it| (it.to_string(), 0)))
}

#[test]
fn a_zip_whose_count_has_wrapped_is_refused() {
    assert_refused(
        &numbered(65_539),
        SMALL,
        "\"3\": it has the same name as another entry, or is missing",
    );
    assert_refused(&numbered(65_536), SMALL, "more than the entries");
}

#[test]
fn a_huge_zip_directory_is_not_loaded_and_a_full_one_is() {
    let long = |count| raw_zip((0..count).map(|it| (format!("{it:0>250}"), 0)));
    assert_refused(&long(15_000), super::LIMITS, "directory is over 4 MiB");
    let mut full = vec![("a/b".to_owned(), 0)];
    full.extend((2..10_000).map(|it| (format!("{it:0>250}"), 0)));
    assert_eq!(unpack(&raw_zip(full), super::LIMITS).unwrap(), b"");
}

#[test]
fn a_zip_directory_may_be_marked_by_its_attributes_alone() {
    for attributes in [0x10, 0o40755 << 16] {
        let archive = raw_zip([("a".into(), attributes), ("a/b".into(), 0)]);
        assert_eq!(unpack(&archive, SMALL).unwrap(), b"");
    }
}

#[test]
fn no_file_is_lost_to_another_of_the_same_name() {
    let twice = raw_zip([("a/b".into(), 0), ("a/b".into(), 0)]);
    let respelt = [("a/b", 1), ("./a/b", 2)];
    for archive in [
        twice,
        tar(&[("a/b", 1), ("a/b", 2)]),
        zip(&respelt),
        tar(&respelt),
    ] {
        assert_refused(&archive, SMALL, "a/b\": it has the same name");
    }
}

#[test]
fn a_truncated_or_joined_archive_is_refused() {
    let archive = tar(&[("a/b", 600), ("c", 9)]);
    let plain = std::io::read_to_string(flate2::read::GzDecoder::new(&archive[..])).unwrap();
    for (len, cause) in [
        (1536, "the tar is truncated: "),
        (2560, "the tar is truncated: "),
        (1000, "\"a/b\": the tar is truncated"),
    ] {
        let mut gzip = GzEncoder::new(Vec::new(), Compression::best());
        gzip.write_all(&plain.as_bytes()[..len]).unwrap();
        assert_refused(&gzip.finish().unwrap(), SMALL, cause);
    }
    assert_refused(
        &archive[..archive.len() - 1],
        SMALL,
        "gzip data is truncated",
    );
    assert_refused(
        &[archive, tar(&[("d", 1)])].concat(),
        SMALL,
        "second archive",
    );
    let zips = [zip(&[("c", 1)]), zip(&[("a/b", 1)])].concat();
    assert_refused(&zips, SMALL, "more than the entries");
}

#[test]
fn an_error_about_an_entry_names_it() {
    for pack in [zip, tar] {
        assert_refused(&pack(&[("a", 1), ("a/b", 1)]), SMALL, "\"a/b\": ");
        assert_refused(&pack(&[("../x", 1)]), SMALL, "\"../x\": ");
        assert_refused(&pack(&[("a/b/c/d/e/f", 0)]), SMALL, "\"a/b/c/d/e/f\": ");
    }
}

#[test]
fn two_joined_zips_of_one_size_are_refused() {
    let joined = [zip(&[("a", 1)]), zip(&[("b", 1)])].concat();
    assert_refused(&joined, super::LIMITS, "second archive");
}

#[test]
fn a_zip_may_list_a_directory_twice() {
    let archive =
        raw_zip([("d/", 0), ("d/", 0), ("a/b", 0)].map(|(name, mode)| (name.into(), mode)));
    unpack(&archive, super::LIMITS).unwrap();
}

#[test]
fn a_file_in_the_place_of_a_directory_is_named_as_the_cause() {
    let entries = [("d", 0), ("d/f", 1)];
    for archive in [zip(&entries), tar(&entries)] {
        assert_refused(&archive, super::LIMITS, "parent directories as a file");
    }
}
