use std::{path::Path, time::Duration};

use body_limit::{BoxError, Error, Limit, reqwest::ResponseExt};
use tokio::io::AsyncWriteExt;

async fn download(url: &str, limit: Limit, path: &Path) -> Result<(), BoxError> {
    // reqwest's own decompression can silently drop data, so save the bytes as the server sends them.
    let client = reqwest::Client::builder().no_gzip().no_deflate().no_brotli().no_zstd().build()?;
    let response = client.get(url).timeout(Duration::from_secs(600)).send().await?;
    // Any other status, even a 206 or a 304, means that the body is not the whole file.
    if response.status() != 200 {
        return Err(format!("the server responded with {}", response.status()).into());
    }
    let mut response = response.limit(limit)?;

    // The temporary file is deleted when `temporary` is dropped, unless it has been renamed.
    let directory = path.parent().ok_or("the path has no file name")?;
    let (file, temporary) = tempfile::NamedTempFile::new_in(directory)?.into_parts();
    let mut file = tokio::fs::File::from_std(file);

    // reqwest wraps a limit error in an error of its own, so take it out.
    let cause = |error: reqwest::Error| Error::find(&error).map_or(BoxError::from(error), BoxError::from);
    while let Some(chunk) = response.chunk().await.map_err(cause)? {
        file.write_all(&chunk).await?;
    }
    file.flush().await?;
    file.sync_all().await?;
    drop(file);
    temporary.persist(path).map_err(|failure| failure.error)?;
    Ok(())
}
