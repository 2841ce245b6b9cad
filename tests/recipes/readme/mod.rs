//! The README's download, client and decompressor. Its two servers have tests of their own.

use body_limit::BodyTooLarge;

use crate::responses::{chunked, sized};
use crate::support::MIB;

const README: &str = include_str!("../../../README.md");

/// Checks that `fetch` takes exactly `limit` bytes in each framing, and fails on a truncated response.
async fn assert_limit(
    limit: usize,
    fetch: impl AsyncFn(&str) -> Result<String, body_limit::BoxError>,
) {
    let (fits, over) = (vec![b'x'; limit], vec![b'x'; limit + 1]);
    for url in [sized(&fits, limit).await, chunked(&fits, true).await] {
        assert_eq!(fetch(&url).await.unwrap().len(), limit);
    }
    for url in [sized(&over, limit + 1).await, chunked(&over, true).await] {
        assert!(BodyTooLarge::find(&*fetch(&url).await.unwrap_err()).is_some());
    }
    let error = fetch(&sized(b"abc", 9).await).await.unwrap_err();
    assert!(BodyTooLarge::find(&*error).is_none());
}

mod download {
    include!("download.rs");

    #[tokio::test]
    async fn it_is_the_one_in_the_readme_and_has_its_limit() {
        assert!(super::README.contains(include_str!("download.rs")));
        super::assert_limit(2 * super::MIB, download).await;
    }
}

#[cfg(feature = "reqwest-middleware")]
mod client {
    include!("client.rs");

    #[tokio::test]
    async fn it_is_the_one_in_the_readme_and_has_its_limit() {
        assert!(super::README.contains(include_str!("client.rs")));
        let fetch = async |url: &str| Ok(client().get(url).send().await?.text().await?);
        super::assert_limit(8 * super::MIB, fetch).await;
    }
}

mod gunzip {
    use super::{BodyTooLarge, MIB};
    use crate::support::compress::Format;

    include!("gunzip.rs");

    #[test]
    fn it_is_the_one_in_the_readme_and_has_its_limit() {
        assert!(super::README.contains(include_str!("gunzip.rs")));
        let run = |file: &[u8]| gunzip(file, &mut io::sink());
        let [fits, over] = [8 * MIB, 8 * MIB + 1].map(|len| Format::Gzip.compress(&vec![0; len]));
        assert_eq!(run(&fits).unwrap(), 8 << 20);
        assert!(BodyTooLarge::find(&run(&over).unwrap_err()).is_some());
        let error = run(&fits[..fits.len() - 1]).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::InvalidData);
    }
}
