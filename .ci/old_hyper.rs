//! Downloads on hyper 1.8, where the HTTP/2 response to HEAD has the size hint of a body that is not
//! there. `.ci/release` runs this with each version of reqwest.

use body_limit::{BoxError, reqwest::ResponseExt};
use hyper::{server::conn::http2, service::service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), BoxError> {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}", listener.local_addr()?);
    let page = service_fn(|request: http::Request<_>| async move {
        let len = if request.method() == "HEAD" { 0 } else { 100 };
        let head = http::Response::builder().header("content-length", 100);
        head.body("x".repeat(len))
    });
    tokio::spawn(async move {
        let socket = TokioIo::new(listener.accept().await.unwrap().0);
        let server = http2::Builder::new(TokioExecutor::new());
        server.serve_connection(socket, page).await
    });

    let client = reqwest::Client::builder().http2_prior_knowledge().build()?;
    let head = || client.head(&url).send();
    assert_eq!(head().await?.content_length(), Some(100), "hyper is new");
    assert_eq!(head().await?.limit(9)?.bytes().await?, "");
    assert_eq!(head().await?.buffer(9).await?.bytes().await?, "");
    assert_eq!(head().await?.text_limited(9).await?, "");
    let get = || client.get(&url).send();
    assert!(get().await?.limit(9).is_err());
    assert!(get().await?.bytes_limited(99).await.is_err());
    assert_eq!(get().await?.text_limited(100).await?, "x".repeat(100));
    Ok(())
}
