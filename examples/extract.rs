//! Unpacks an untrusted zip or tar.gz into a new directory. If anything fails, it leaves nothing behind.
//!
//! ```text
//! cargo run --features gzip --example extract -- archive.tar.gz directory
//! ```
//!
//! It writes regular files and directories, with the default permissions. It reports an error for:
//!
//! - links, special files, and sparse files in the pax format;
//! - two files with the same name;
//! - a zip that marks a directory in a way that the zip crate mistakes for a file;
//! - several archives that have been joined into one file;
//! - a tar without the two zero blocks that mark its end;
//! - a zip whose directory is over 4 MiB, or lists more entries than the zip says that it has.

use std::cell::Cell;
use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Component, Path, PathBuf};
use std::process::ExitCode;

use body_limit::decode::{Coding, DecodedReader};
use body_limit::io::LimitedReader;
use body_limit::{BoxError, Cap, Corrupt, Error, Limit, Quota};
use zip::ZipArchive;

#[derive(Clone, Copy)]
struct Limits {
    total: Limit,
    entry: Limit,
    /// The most files and directories, including directories that a path only implies.
    entries: usize,
    /// The total may also be at most this many times the archive's size, or `always_allowed` if that is
    /// more.
    ratio: u64,
    always_allowed: Limit,
}

const LIMITS: Limits = Limits {
    total: Limit::gib(1),
    entry: Limit::mib(256),
    entries: 10_000,
    ratio: 20,
    always_allowed: Limit::mib(16),
};

/// The most that tar may read besides the data of its entries. It keeps a long name in memory.
const TAR_HEADERS: Limit = Limit::mib(32);
/// The most that may be read to open a zip. The zip crate loads the whole list of entries first, into
/// about twelve times as much memory. This allows about 400 bytes for each of 10,000 entries.
const ZIP_DIRECTORY: Limit = Limit::mib(4);
/// Deleting a tree takes an open file for each level, so a deeper tree might not be cleaned up.
const MAX_DEPTH: usize = 100;

fn main() -> ExitCode {
    let paths: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [archive, destination] = &paths[..] else {
        eprintln!("usage: extract ARCHIVE NEW_DIRECTORY");
        return ExitCode::FAILURE;
    };
    match extract(archive, destination, LIMITS) {
        Ok(bytes) => println!("extracted {bytes} bytes"),
        Err(error) => {
            eprintln!("{}: {error}", archive.display());
            return ExitCode::FAILURE;
        }
    }
    ExitCode::SUCCESS
}

fn extract(archive: &Path, destination: &Path, limits: Limits) -> Result<u64, BoxError> {
    if destination.symlink_metadata().is_ok() {
        return Err(format!("{} exists already", destination.display()).into());
    }
    let mut file = BufReader::new(File::open(archive)?);
    let size = file.get_ref().metadata()?.len();
    let in_proportion = Limit::bytes(size.saturating_mul(limits.ratio));

    // The files are unpacked beside the destination, so that one rename finishes the job. On any error
    // this directory is deleted.
    let staging = tempfile::tempdir_in(destination.with_file_name("."))?;
    let mut output = Output {
        root: staging.path().join("files"),
        total: Quota::new(limits.total.min(in_proportion.max(limits.always_allowed))),
        entries: 0,
        limits,
    };
    fs::create_dir(&output.root)?;
    let unpacked = match file.fill_buf()? {
        [b'P', b'K', ..] => unzip(file, &mut output),
        [0x1f, 0x8b, ..] => untar(file, &mut output),
        _ => Err("neither a zip nor a tar.gz".into()),
    };
    let is_out_of_proportion = output.total.remaining() == 0 && output.total.limit() < limits.total;
    unpacked.map_err(|error| match is_out_of_proportion {
        true => format!("{error}, which is all that an archive of this size may expand to").into(),
        false => error,
    })?;
    fs::rename(&output.root, destination)?;
    Ok(output.total.used())
}

/// Puts an entry's name into an error, shortened if it is very long.
fn naming(name: impl AsRef<Path>, error: BoxError) -> BoxError {
    format!("{:.300}: {error}", format!("{:?}", name.as_ref())).into()
}

fn unzip(mut file: BufReader<File>, output: &mut Output) -> Result<(), BoxError> {
    let allowance = Cell::new(ZIP_DIRECTORY);
    let mut archive = ZipArchive::new(Rationed {
        inner: &mut file,
        allowance: &allowance,
        when_used_up: format!(
            "the zip is truncated, or its directory is over {ZIP_DIRECTORY}, which is too large for \
             the limit of {} entries",
            output.limits.entries
        ),
    })
    .map_err(|error| match error {
        zip::result::ZipError::Io(error) => BoxError::from(error),
        other => other.into(),
    })?;
    allowance.set(Limit::UNLIMITED);
    if archive.offset() != 0 {
        return Err("the file holds more than the entries that its zip directory counts".into());
    }

    let mut unpacked = HashSet::new();
    for index in 0..archive.len() {
        let name = archive.name_for_index(index).unwrap_or_default().to_owned();
        let mut unpack = || {
            let entry = archive.by_index(index)?;
            unpacked.insert(entry.central_header_start());
            unzip_entry(entry, output)
        };
        unpack().map_err(|error| naming(name, error))?;
    }
    let start = archive.central_directory_start();
    check_zip_directory(file, start, &unpacked, &output.root)
}

fn unzip_entry(
    entry: zip::read::ZipFile<'_, impl Read>,
    output: &mut Output,
) -> Result<(), BoxError> {
    // Many tools write UTF-8 without saying so.
    let name = std::str::from_utf8(entry.name_raw()).unwrap_or(entry.name());
    let name = PathBuf::from(name.replace('\\', "/"));
    // Some tools mark a directory by its attributes alone, with no slash after its name.
    let has_directory_mode = entry.unix_mode().is_some_and(|mode| mode >> 12 == 0o4);
    if entry.is_symlink() {
        Err("it is a link".into())
    } else if entry.is_dir() || (has_directory_mode && entry.size() == 0) {
        output.directory(&name)
    } else {
        output.file(&name, entry).map(drop)
    }
}

/// Checks that each record of the zip's directory, from `start` on, is at an offset in `unpacked`.
///
/// The zip crate silently skips an entry if a later one has the same name. It also believes the zip's
/// count of entries, which some tools let wrap around at 65,536.
fn check_zip_directory(
    mut file: BufReader<File>,
    start: u64,
    unpacked: &HashSet<u64>,
    root: &Path,
) -> Result<(), BoxError> {
    let mut offset = file.seek(SeekFrom::Start(start))?;
    // A record has 46 fixed bytes, and then a name and two other fields whose lengths those give.
    let mut record = [0; 46];
    loop {
        file.read_exact(&mut record[..4])?;
        if !record.starts_with(b"PK\x01\x02") {
            break;
        }
        file.read_exact(&mut record[4..])?;
        let len_at = |at: usize| u64::from(u16::from_le_bytes([record[at], record[at + 1]]));
        if !unpacked.contains(&offset) {
            let mut name = Vec::new();
            file.by_ref().take(len_at(28)).read_to_end(&mut name)?;
            let name = String::from_utf8_lossy(&name);
            // Nothing is lost if a directory is listed twice.
            if !(name.ends_with('/') && root.join(&*name).is_dir()) {
                let error =
                    "it has the same name as another entry, or is missing from the zip's count";
                return Err(naming(&*name, error.into()));
            }
        }
        offset = file.seek(SeekFrom::Start(
            offset + 46 + len_at(28) + len_at(30) + len_at(32),
        ))?;
    }
    // Only the end records and a comment of up to 64 KiB may follow, and not another zip's first entry.
    let mut end = Vec::new();
    file.take(128 << 10).read_to_end(&mut end)?;
    if end.windows(4).any(|bytes| bytes == b"PK\x03\x04") {
        return Err("there is a second archive after the end of the zip".into());
    }
    Ok(())
}

fn untar(file: BufReader<File>, output: &mut Output) -> Result<(), BoxError> {
    let allowance = Cell::new(TAR_HEADERS);
    let limit = output
        .total
        .remaining()
        .saturating_add(TAR_HEADERS.as_u64());
    let mut archive = tar::Archive::new(Rationed {
        inner: DecodedReader::new(file, Coding::Gzip, limit),
        allowance: &allowance,
        when_used_up: format!("tar headers are over {TAR_HEADERS}"),
    });
    for entry in archive.entries()? {
        let entry = entry?;
        let name = entry.path()?.into_owned();
        untar_entry(&name, entry, &allowance, output).map_err(|error| naming(&name, error))?;
    }

    // tar stops at the first of the two zero blocks that end an archive, or at the end of its input.
    // Reading on to the end also checks gzip's checksum.
    let mut end = BufReader::new(archive.into_inner()).bytes().peekable();
    if end.peek().is_none() {
        return Err("the tar is truncated: the zero blocks that mark its end are missing".into());
    }
    for byte in end {
        if byte? != 0 {
            return Err(
                "there is more data, perhaps a second archive, after the end of the tar".into(),
            );
        }
    }
    Ok(())
}

fn untar_entry(
    name: &Path,
    mut entry: tar::Entry<'_, impl Read>,
    allowance: &Cell<Limit>,
    output: &mut Output,
) -> Result<(), BoxError> {
    let (kind, size) = (entry.header().entry_type(), entry.size());
    // A v7 tar has no type for directories, and marks them with a slash alone.
    if kind.is_dir() || (kind.is_file() && entry.path_bytes().ends_with(b"/")) {
        output.directory(name)
    } else if kind.is_file() && is_pax_sparse(&mut entry)? {
        Err("it is sparse in the pax format, which is not supported".into())
    } else if kind.is_file() || kind.is_gnu_sparse() {
        // The entry itself has to be limited. A sparse entry gives zeros that were never in the
        // compressed stream, so the decompressor's limit does not count them.
        let for_headers = allowance.replace(Limit::UNLIMITED);
        if output.file(name, entry)? < size {
            return Err("the tar is truncated in this entry".into());
        }
        allowance.set(for_headers);
        Ok(())
    } else if kind.is_pax_global_extensions() {
        output.count()
    } else {
        Err("it is a link or a special file".into())
    }
}

/// The tar crate would give such an entry's map of holes as its contents.
fn is_pax_sparse(entry: &mut tar::Entry<'_, impl Read>) -> io::Result<bool> {
    let mut records = entry.pax_extensions()?.into_iter().flatten().flatten();
    Ok(records.any(|record| record.key_bytes().starts_with(b"GNU.sparse.")))
}

/// A reader whose limit can be changed while the tar or zip crate owns it.
struct Rationed<'a, R> {
    inner: R,
    allowance: &'a Cell<Limit>,
    /// The message of the error for reading more than the allowance.
    when_used_up: String,
}

impl<R: Read> Read for Rationed<'_, R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let mut limited = LimitedReader::new(&mut self.inner, self.allowance.get());
        let read = limited.read(buf);
        self.allowance.set(limited.remaining().into());
        read.map_err(|error| {
            io::Error::other(match Error::find(&error) {
                Some(Error::TooLarge(it)) if it.cap() == Cap::Size => &self.when_used_up,
                Some(Error::Corrupt(Corrupt::CutOff)) => "the gzip data is truncated",
                Some(Error::Corrupt(Corrupt::Invalid)) => {
                    "the gzip data is damaged, or fails its checksum"
                }
                Some(Error::Corrupt(_)) => {
                    "what follows the gzip data is not a gzip header or padding"
                }
                _ => return error,
            })
        })
    }
}

impl<R: Seek> Seek for Rationed<'_, R> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.inner.seek(position)
    }
}

/// The directory that is being filled, and how much of each limit it has used.
struct Output {
    root: PathBuf,
    total: Quota,
    entries: usize,
    limits: Limits,
}

impl Output {
    /// Writes a file and returns its size. The sizes in an archive's headers cannot be trusted, so this
    /// counts the bytes that really come out.
    fn file(&mut self, name: &Path, entry: impl Read) -> Result<u64, BoxError> {
        let mut file = match File::create_new(self.prepare(name)?) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                return Err("it has the same name as another entry".into());
            }
            created => created?,
        };
        let entry = LimitedReader::new(entry, self.limits.entry);
        Ok(io::copy(&mut self.total.reader(entry), &mut file)?)
    }

    fn directory(&mut self, name: &Path) -> Result<(), BoxError> {
        // Some tools list the archive's own root.
        if name == Path::new("/") {
            return self.count();
        }
        Ok(fs::create_dir_all(self.prepare(name)?)?)
    }

    /// Counts an entry, makes the directories above it, and returns the path for it.
    fn prepare(&mut self, name: &Path) -> Result<PathBuf, BoxError> {
        self.count()?;
        if name.components().count() > MAX_DEPTH {
            return Err(format!("it is more than {MAX_DEPTH} levels deep").into());
        }
        let mut path = self.root.clone();
        for component in name.components().filter(|it| *it != Component::CurDir) {
            let Component::Normal(step) = component else {
                return Err("it points outside the directory".into());
            };
            if !path.exists() {
                self.count()?;
                fs::create_dir(&path)?;
            } else if !path.is_dir() {
                return Err("the archive lists one of its parent directories as a file".into());
            }
            path.push(step);
        }
        Ok(path)
    }

    fn count(&mut self) -> Result<(), BoxError> {
        self.entries += 1;
        if self.entries > self.limits.entries {
            return Err(format!("more entries than the limit of {}", self.limits.entries).into());
        }
        Ok(())
    }
}

#[cfg(test)]
#[path = "../tests/examples/extract.rs"]
mod tests;
