//! Unpacks an untrusted zip or tar.gz into a new directory, all or nothing.
//!
//! It writes plain files and directories, with the default permissions, and refuses anything else.
//!
//! ```text
//! cargo run --example extract -- archive.tar.gz directory
//! ```

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Component, Path, PathBuf};
use std::process::ExitCode;

use body_limit::io::LimitedReader;
use body_limit::{BoxError, Limit, Quota};
use flate2::bufread::GzDecoder;

#[derive(Clone, Copy)]
struct Limits {
    total: Limit,
    entry: Limit,
    /// Files and directories, including those that a path only implies.
    entries: usize,
    /// The total is also at most this many times the archive's size, or `always_allowed`.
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

/// All that tar may read besides the data of its entries. It keeps a long name in memory.
const TAR_HEADERS: Limit = Limit::mib(32);
/// Deleting a tree takes an open file for each level, so a deeper one might not be cleaned up.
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
    let in_proportion = Limit::bytes(
        file.get_ref()
            .metadata()?
            .len()
            .saturating_mul(limits.ratio),
    );

    // Beside the destination, so that one rename finishes the job. On any error it is deleted.
    let staging = tempfile::tempdir_in(destination.with_file_name("."))?;
    let mut output = Output {
        root: staging.path().join("files"),
        total: Quota::new(limits.total.min(in_proportion.max(limits.always_allowed))),
        entries: 0,
        limits,
    };
    fs::create_dir(&output.root)?;
    let unpacked: Result<(), BoxError> = match file.fill_buf()? {
        [b'P', b'K', ..] => unzip(file, &mut output),
        [0x1f, 0x8b, ..] => untar(file, &mut output),
        _ => Err("neither a zip nor a tar.gz".into()),
    };
    let is_out_of_proportion: bool =
        output.total.remaining() == 0 && output.total.limit() < limits.total;
    unpacked.map_err(|error| match is_out_of_proportion {
        true => format!("{error}, which is all that an archive of this size may expand to").into(),
        false => error,
    })?;
    fs::rename(&output.root, destination)?;
    Ok(output.total.used())
}

fn unzip(file: BufReader<File>, output: &mut Output) -> Result<(), BoxError> {
    let mut archive = zip::ZipArchive::new(file)?;
    for index in 0..archive.len() {
        let entry = archive.by_index(index)?;
        // Many tools write UTF-8 without saying so.
        let name: &str = std::str::from_utf8(entry.name_raw()).unwrap_or(entry.name());
        let name = PathBuf::from(name.replace('\\', "/"));
        match (entry.is_dir(), entry.is_symlink()) {
            (_, true) => return Err(format!("{name:?} is a link").into()),
            (true, _) => output.directory(&name)?,
            _ => output.file(&name, entry)?,
        }
    }
    Ok(())
}

fn untar(file: BufReader<File>, output: &mut Output) -> Result<(), BoxError> {
    let allowance: Cell<Limit> = Cell::new(TAR_HEADERS);
    let mut archive = tar::Archive::new(Rationed(Gunzip(Some(GzDecoder::new(file))), &allowance));
    for entry in archive.entries()? {
        let mut entry = entry?;
        let (name, kind) = (entry.path()?.into_owned(), entry.header().entry_type());
        // A v7 tar has no type for directories, and marks them with a slash alone.
        if kind.is_dir() || (kind.is_file() && entry.path_bytes().ends_with(b"/")) {
            output.directory(&name)?;
        } else if kind.is_file() && is_pax_sparse(&mut entry)? {
            return Err(
                format!("{name:?} is sparse in the pax format, which is not supported").into(),
            );
        } else if kind.is_file() || kind.is_gnu_sparse() {
            // The entry is what must be limited: a sparse one yields zeros that were never in the
            // compressed stream, so a cap around the decompressor does not see them.
            let for_headers: Limit = allowance.replace(Limit::UNLIMITED);
            output.file(&name, entry)?;
            allowance.set(for_headers);
        } else if kind.is_pax_global_extensions() {
            output.count()?;
        } else {
            return Err(format!("{name:?} is a link or a special file").into());
        }
    }
    // gzip's checksum comes after the end of the archive.
    io::copy(&mut archive.into_inner(), &mut io::sink())?;
    Ok(())
}

/// The tar crate would give such an entry's map of holes as its contents.
fn is_pax_sparse(entry: &mut tar::Entry<'_, impl Read>) -> io::Result<bool> {
    let mut records = entry.pax_extensions()?.into_iter().flatten().flatten();
    Ok(records.any(|record| record.key_bytes().starts_with(b"GNU.sparse.")))
}

/// Reads every gzip member, and skips the zeros with which tar programs fill their last block.
struct Gunzip(Option<GzDecoder<BufReader<File>>>);

impl Read for Gunzip {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let read = member.read(buf)?;
            if read > 0 || buf.is_empty() {
                return Ok(read);
            }
            let has_more = skip_zeros(member.get_mut())?;
            let ended = self.0.take().filter(|_| has_more);
            self.0 = ended.map(|member| GzDecoder::new(member.into_inner()));
        }
        Ok(0)
    }
}

/// Says whether anything follows them.
fn skip_zeros(file: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let next = file.fill_buf()?;
        match next.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!next.is_empty()),
            zeros => file.consume(zeros),
        }
    }
}

/// A reader whose limit can be set again while tar owns it.
struct Rationed<'a, R>(R, &'a Cell<Limit>);

impl<R: Read> Read for Rationed<'_, R> {
    fn read(&mut self, buf: &mut [u8]) -> io::Result<usize> {
        let mut limited = LimitedReader::new(&mut self.0, self.1.get());
        let read: usize = limited.read(buf).map_err(|error| match error.kind() {
            io::ErrorKind::FileTooLarge => {
                io::Error::other(format!("tar headers are over {TAR_HEADERS}"))
            }
            _ => error,
        })?;
        self.1.set(limited.remaining().into());
        Ok(read)
    }
}

struct Output {
    root: PathBuf,
    total: Quota,
    entries: usize,
    limits: Limits,
}

impl Output {
    /// Counts what really comes out. The sizes in an archive's headers are its maker's word.
    fn file(&mut self, name: &Path, entry: impl Read) -> Result<(), BoxError> {
        let mut file: File = File::create(self.prepare(name)?)?;
        let mut entry = self
            .total
            .reader(LimitedReader::new(entry, self.limits.entry));
        io::copy(&mut entry, &mut file).map_err(|error| format!("{name:?}: {error}"))?;
        Ok(())
    }

    fn directory(&mut self, name: &Path) -> Result<(), BoxError> {
        // Some tools list the archive's own root.
        if name == Path::new("/") {
            return self.count();
        }
        Ok(fs::create_dir_all(self.prepare(name)?)?)
    }

    /// Counts an entry, makes the directories above it, and says where it goes.
    fn prepare(&mut self, name: &Path) -> Result<PathBuf, BoxError> {
        self.count()?;
        if name.components().count() > MAX_DEPTH {
            return Err(format!("a path is more than {MAX_DEPTH} levels deep").into());
        }
        let mut path: PathBuf = self.root.clone();
        for component in name.components().filter(|it| *it != Component::CurDir) {
            let Component::Normal(step) = component else {
                return Err(format!("{name:?} points outside the directory").into());
            };
            if !path.exists() {
                self.count()?;
                fs::create_dir(&path)?;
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
