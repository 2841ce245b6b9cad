//! What only readers and writers do.

use std::io::{BufRead, BufWriter, ErrorKind, IoSlice, Read, Write};

use body_limit::BodyTooLarge;
use body_limit::io::{LimitedReader, LimitedWriter};

#[test]
fn read_takes_one_extra_byte_and_buf_read_none() {
    let mut reader = LimitedReader::new(&b"abcdef"[..], 3);
    reader.read_to_end(&mut Vec::new()).unwrap_err();
    reader.read_to_end(&mut Vec::new()).unwrap_err();
    assert_eq!(reader.into_inner(), b"ef");

    let mut reader = LimitedReader::new(&b"abcdef"[..], 3);
    reader.read_line(&mut String::new()).unwrap_err();
    assert_eq!(reader.into_inner(), b"def");
}

#[test]
fn an_empty_buffer_neither_trips_the_limit_nor_hides_the_error() {
    let mut reader = LimitedReader::new(&b"a"[..], 0);
    assert_eq!(reader.read(&mut []).unwrap(), 0);
    assert_eq!(reader.get_ref(), b"a");
    reader.read(&mut [0]).unwrap_err();
    reader.read(&mut []).unwrap_err();

    let mut writer = LimitedWriter::new(Vec::new(), 0);
    assert_eq!(writer.write(b"").unwrap(), 0);
    writer.write(b"a").unwrap_err();
    writer.write(b"").unwrap_err();
    writer.write_vectored(&[]).unwrap_err();
}

#[test]
fn consuming_too_much_cannot_skip_past_the_limit() {
    let mut reader = LimitedReader::new(&b"abcdef"[..], 3);
    reader.consume(6);
    assert_eq!(
        reader.fill_buf().unwrap_err().kind(),
        ErrorKind::FileTooLarge
    );
}

#[test]
fn the_io_error_holds_the_typed_error() {
    let error = LimitedWriter::new(Vec::new(), 1)
        .write_all(b"ab")
        .unwrap_err();
    assert!(error.get_ref().unwrap().is::<BodyTooLarge>());
    assert_eq!(error.to_string(), "body is larger than the limit of 1 byte");
}

#[test]
fn what_fitted_can_be_flushed_after_the_error() {
    let mut writer = LimitedWriter::new(BufWriter::new(Vec::new()), 2);
    writer.write_all(b"abc").unwrap_err();
    writer.flush().unwrap();
    assert_eq!(writer.get_ref().get_ref(), b"ab");
}

#[test]
fn a_vectored_write_that_fits_stays_one_write() {
    let mut writer = LimitedWriter::new(Vec::new(), 4);
    assert_eq!(
        writer
            .write_vectored(&[IoSlice::new(b"ab"), IoSlice::new(b"cd")])
            .unwrap(),
        4
    );
}

#[test]
fn a_truncating_writer_keeps_the_start_and_says_whether_it_cut() {
    for (limit, kept, cut) in [
        (0, "", true),
        (2, "ab", true),
        (5, "abcde", true),
        (6, "abcdef", false),
    ] {
        let mut writer = LimitedWriter::truncating(Vec::new(), limit);
        for piece in ["abc", "", "def", ""] {
            writer.write_all(piece.as_bytes()).unwrap();
        }
        assert_eq!(
            (writer.is_truncated(), writer.used()),
            (cut, kept.len() as u64)
        );
        assert_eq!(writer.into_inner(), kept.as_bytes());
    }
}

#[cfg(feature = "tokio")]
#[tokio::test]
async fn the_async_adapters_do_the_same() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};

    let mut reader = LimitedReader::new(&b"abc"[..], 0);
    assert_eq!(AsyncReadExt::read(&mut reader, &mut []).await.unwrap(), 0);
    AsyncReadExt::read(&mut reader, &mut [0; 8])
        .await
        .unwrap_err();
    AsyncReadExt::read(&mut reader, &mut []).await.unwrap_err();
    assert_eq!(reader.into_inner(), b"bc");

    let mut writer = LimitedWriter::truncating(Vec::new(), 2);
    AsyncWriteExt::write_all(&mut writer, b"abc").await.unwrap();
    writer.shutdown().await.unwrap();
    assert!(writer.is_truncated());
    assert_eq!(writer.into_inner(), b"ab");
}
