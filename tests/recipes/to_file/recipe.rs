use std::path::Path;

use body_limit::{BoxError, Error, Limit, reqwest::ResponseExt};
use tokio::io::AsyncWriteExt;

async fn download(request: reqwest::RequestBuilder, limit: Limit, path: &Path) -> Result<(), BoxError> {
    let response = request.send().await?;
    // Any other status, even a 206 or a 304, means that the body is not the whole file.
    if response.status() != 200 {
        return Err(format!("the server responded with {}", response.status()).into());
    }
    let mut response = response.limit(limit)?;

    // The temporary file is deleted when `temporary` is dropped, unless it has been renamed.
    let directory = path.parent().ok_or("the path has no file name")?;
    let (file, temporary) = tempfile::NamedTempFile::new_in(directory)?.into_parts();
    let mut file = tokio::fs::File::from_std(file);

    // reqwest's message for any failed read is "error decoding response body", so look inside it.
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
