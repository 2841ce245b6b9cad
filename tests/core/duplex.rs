//! The other direction of a two-way stream passes uncounted.

use body_limit::Quota;
use body_limit::io::{LimitedReader, LimitedWriter};

use crate::support::script::run;

macro_rules! check {
    ($cursor:path, $close:ident) => {
        run(async {
            let (quota, mut text) = (Quota::new(1), String::new());
            let mut reader = quota.reader(LimitedReader::new($cursor(Vec::new()), 1));
            reader.write_all(b"hel").await.unwrap();
            assert_eq!(
                reader
                    .write_vectored(&[std::io::IoSlice::new(b"lo\nall")])
                    .await
                    .unwrap(),
                6
            );
            reader.flush().await.unwrap();
            reader.$close().await.unwrap();
            let written = reader.into_inner().into_inner().into_inner();

            let mut writer = quota.writer(LimitedWriter::new($cursor(written), 1));
            writer.read_line(&mut text).await.unwrap();
            let mut rest = Vec::new();
            writer.read_to_end(&mut rest).await.unwrap();
            assert_eq!(
                (&text[..], &rest[..], quota.used()),
                ("hello\n", &b"all"[..], 0)
            );
        })
    };
}

#[cfg(feature = "tokio")]
#[test]
fn with_tokios_traits() {
    use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt};
    check!(std::io::Cursor::new, shutdown);
}

#[cfg(feature = "futures-io")]
#[test]
fn with_futures_traits() {
    use futures_util::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt};
    check!(futures_util::io::Cursor::new, close);
}
