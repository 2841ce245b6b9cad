use body_limit::{Limit, decode::{Coding, DecodedReader}};
use std::io::{self, Read, Write};

fn gunzip(file: impl Read, output: &mut impl Write) -> io::Result<u64> {
    io::copy(&mut DecodedReader::new(file, Coding::Gzip, Limit::mib(8)), output)
}
