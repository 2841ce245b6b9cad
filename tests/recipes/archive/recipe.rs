use std::io::{self, Read};

use body_limit::decode::{Coding, DecodedReader};
use body_limit::{Limit, Quota, io::LimitedReader};

fn unpack(tar_gz: impl Read, limit: Limit, mut each: impl FnMut(&[u8], &mut dyn Read) -> io::Result<()>) -> io::Result<()> {
    // The extra mebibyte is for the zeros that pad the end of a tar, which do not count towards `limit`.
    let gzip = DecodedReader::new(tar_gz, Coding::Gzip, limit.as_u64().saturating_add(1 << 20));
    let mut archive = tar::Archive::new(LimitedReader::new(gzip, limit));
    let total = Quota::new(limit);
    for entry in archive.entries()? {
        let mut entry = entry?;
        let (name, kind) = (entry.path_bytes().into_owned(), entry.header().entry_type());
        if !(kind.is_file() || kind.is_contiguous() || kind.is_gnu_sparse()) || name.ends_with(b"/") {
            continue;
        }
        let mut pax = entry.pax_extensions()?.into_iter().flatten().flatten();
        if pax.any(|record| record.key_bytes().starts_with(b"GNU.sparse.")) {
            return Err(io::Error::other("a sparse file in the pax format is not supported"));
        }
        each(&name, &mut total.reader(entry))?;
    }
    // Reading to the end checks gzip's checksum. A whole tar has zeros here, and nothing else.
    let mut rest = archive.into_inner().into_inner().bytes().peekable();
    if rest.peek().is_none() || rest.find(|byte| !matches!(byte, Ok(0))).transpose()?.is_some() {
        return Err(io::Error::other("the tar is truncated, or has data after its end"));
    }
    Ok(())
}
