//! Stops a gzip bomb with `DecodedReader`, first with blocking reads and then with async ones.
//!
//! It needs flate2 only to make the bomb, and tokio only for the async reads.

use std::io::{self, Write};

use body_limit::Limit;
use body_limit::decode::{Coding, DecodedReader};
use flate2::{Compression, write::GzEncoder};

const LIMIT: Limit = Limit::mib(8);

fn gunzip(gzip: &[u8]) -> io::Result<u64> {
    let mut plain = DecodedReader::new(gzip, Coding::Gzip, LIMIT);
    io::copy(&mut plain, &mut io::sink())
}

async fn gunzip_async(gzip: &[u8]) -> io::Result<u64> {
    let mut plain = DecodedReader::new(gzip, Coding::Gzip, LIMIT);
    tokio::io::copy_buf(&mut plain, &mut tokio::io::sink()).await
}

#[tokio::main]
async fn main() -> io::Result<()> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(&vec![0; 1 << 20])?;
    let bomb = encoder.finish()?.repeat(1024);
    println!("{} bytes of gzip that expand to 1 GiB", bomb.len());

    for (name, result) in [
        ("blocking", gunzip(&bomb)),
        ("async", gunzip_async(&bomb).await),
    ] {
        match result {
            Ok(len) => println!("{name}: {len} bytes"),
            Err(error) => println!("{name}: stopped: {error}"),
        }
    }
    Ok(())
}
