//! Stops a gzip bomb by limiting what comes out of the decompressor, blocking and async.

use std::io::{self, Read, Write};

use async_compression::tokio::bufread::GzipDecoder;
use body_limit::Limit;
use body_limit::io::LimitedReader;
use flate2::{Compression, bufread::MultiGzDecoder, write::GzEncoder};
use tokio::io::AsyncReadExt;

const LIMIT: Limit = Limit::mib(1);

fn unzip(gzip: &[u8]) -> io::Result<Vec<u8>> {
    let mut plain: Vec<u8> = Vec::new();
    LimitedReader::new(MultiGzDecoder::new(gzip), LIMIT).read_to_end(&mut plain)?;
    Ok(plain)
}

async fn unzip_async(gzip: &[u8]) -> io::Result<Vec<u8>> {
    let mut decoder: GzipDecoder<&[u8]> = GzipDecoder::new(gzip);
    // Without this, everything after the first gzip member is silently dropped.
    decoder.multiple_members(true);
    let mut plain: Vec<u8> = Vec::new();
    LimitedReader::new(decoder, LIMIT)
        .read_to_end(&mut plain)
        .await?;
    Ok(plain)
}

#[tokio::main]
async fn main() -> io::Result<()> {
    let mut encoder: GzEncoder<Vec<u8>> = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(&vec![0; 1 << 20])?;
    let bomb: Vec<u8> = encoder.finish()?.repeat(1024);
    println!("{} bytes of gzip that expand to 1 GiB", bomb.len());

    for (name, result) in [
        ("flate2", unzip(&bomb)),
        ("async-compression", unzip_async(&bomb).await),
    ] {
        match result {
            Ok(plain) => println!("{name}: {} bytes", plain.len()),
            Err(error) => println!("{name}: stopped: {error}"),
        }
    }
    Ok(())
}
