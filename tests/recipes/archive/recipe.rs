use std::io::{self, Read};

use body_limit::{Limit, Quota, io::LimitedReader};

fn unpack(tar_gz: impl Read, limit: Limit, mut each: impl FnMut(&[u8], &mut dyn Read) -> io::Result<()>) -> io::Result<()> {
    let mut archive = tar::Archive::new(LimitedReader::new(flate2::read::MultiGzDecoder::new(tar_gz), limit));
    let total = Quota::new(limit);
    for entry in archive.entries()? {
        let entry = entry?;
        let name = entry.path_bytes().into_owned();
        each(&name, &mut total.reader(entry))?;
    }
    Ok(())
}
