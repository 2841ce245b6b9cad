use std::io::{self, BufRead, Read};
use body_limit::{Limit, io::LimitedReader};

/// Reads one zlib stream, and leaves `pack` at the first byte after it.
fn read_object(pack: &mut impl BufRead) -> io::Result<Vec<u8>> {
    let mut object = Vec::new();
    let decoder = flate2::bufread::ZlibDecoder::new(pack);
    LimitedReader::new(decoder, Limit::mib(1)).read_to_end(&mut object)?;
    Ok(object)
}
