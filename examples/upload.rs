//! Saves uploads to disk, and leaves no partial file if an upload fails. It also limits how often each
//! client may send a request.
//!
//! ```text
//! cargo run --features tower --example upload -- 127.0.0.1:3000 uploads
//! curl -T photo.jpg http://127.0.0.1:3000/files/photo.jpg
//! ```

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use axum::body::Body;
use axum::extract::{Path, State};
use axum::http::StatusCode;
use axum::{Router, routing::put};
use body_limit::Limit;
use body_limit::server::{BodyLimitLayer, Pace};
use futures_util::StreamExt;
use tempfile::NamedTempFile;
use tokio::fs::File;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpListener;
use tower_governor::{GovernorLayer, governor::GovernorConfigBuilder};

#[tokio::main]
async fn main() -> io::Result<()> {
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:3000".into());
    let folder = PathBuf::from(std::env::args().nth(2).unwrap_or("uploads".into()));
    std::fs::create_dir_all(&folder)?;
    let listener = TcpListener::bind(address).await?;
    println!(
        "saving to {} from http://{}",
        folder.display(),
        listener.local_addr()?
    );
    serve(listener, folder, Limit::mib(100)).await
}

async fn serve(listener: TcpListener, folder: PathBuf, limit: Limit) -> io::Result<()> {
    // Each address may send ten requests at once, and then one every six seconds.
    let rate = GovernorConfigBuilder::default()
        .burst_size(10)
        .period(Duration::from_secs(6))
        .finish()
        .expect("neither setting is zero");

    // The rate limiter goes inside the body limit layer, which is added last. That layer then discards
    // the remainder of a rate-limited upload, so a client that is still sending can read the 429.
    let app = Router::new()
        .route("/files/{name}", put(save))
        .layer(GovernorLayer::new(rate))
        .layer(BodyLimitLayer::new(limit).pace(Pace::new().idle_timeout(Duration::from_secs(30))))
        .with_state(folder);
    axum::serve(
        listener,
        app.into_make_service_with_connect_info::<SocketAddr>(),
    )
    .await
}

async fn save(
    State(folder): State<PathBuf>,
    Path(name): Path<String>,
    body: Body,
) -> Result<StatusCode, Failure> {
    let plain = |c: char| c.is_ascii_alphanumeric() || "._-".contains(c);
    if name.len() > 100 || name.starts_with('.') || !name.chars().all(plain) {
        return Err((
            StatusCode::BAD_REQUEST,
            "use up to 100 letters, digits and ._- with no leading dot",
        ));
    }

    // The temporary file is deleted if this function fails or is cancelled before it renames the file.
    let temporary = NamedTempFile::new_in(&folder).map_err(disk)?;
    let mut file = File::from_std(temporary.reopen().map_err(disk)?);
    let mut chunks = body.into_data_stream();
    while let Some(chunk) = chunks.next().await {
        let Ok(chunk) = chunk else {
            // If the upload was too large or too slow, the layer replaces this 400 with a 413 or a 408.
            return Err((StatusCode::BAD_REQUEST, "the upload broke off"));
        };
        file.write_all(&chunk).await.map_err(disk)?;
    }
    // tokio writes in the background, so only `flush` can report that the last write failed.
    file.flush().await.map_err(disk)?;
    file.sync_all().await.map_err(disk)?;
    temporary
        .persist_noclobber(folder.join(name))
        .map_err(|failed| disk(failed.error))?;
    Ok(StatusCode::CREATED)
}

type Failure = (StatusCode, &'static str);

fn disk(error: io::Error) -> Failure {
    if error.kind() == io::ErrorKind::AlreadyExists {
        return (StatusCode::CONFLICT, "that name is taken");
    }
    eprintln!("could not save an upload: {error}");
    (
        StatusCode::INTERNAL_SERVER_ERROR,
        "the upload could not be saved",
    )
}

#[cfg(test)]
#[path = "../tests/examples/upload.rs"]
mod tests;
