//! Starts a hyper server that accepts bodies of up to 1 KiB, and sends it three requests.
//!
//! This uses `LimitedBody` alone, so it needs no feature. A client that is still sending a large upload
//! may get a broken pipe instead of the 413. To prevent that, wrap each socket as the `hyper_handler`
//! example does, or use the layer as the `hyper_server` example does.

use std::convert::Infallible;
use std::time::Duration;

use body_limit::{BoxError, Error, Limit, LimitedBody};
use bytes::Bytes;
use futures_util::stream;
use http::{Request, Response};
use http_body_util::Full;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;

async fn read(request: Request<Incoming>) -> Result<Bytes, Error> {
    let request = LimitedBody::from_request(request, Limit::kib(1))?;
    request.into_body().bytes().await
}

async fn handle(request: Request<Incoming>) -> Result<Response<Full<Bytes>>, Infallible> {
    Ok(match read(request).await {
        Ok(body) => Response::new(format!("received {} bytes", body.len()).into()),
        Err(error) => error.to_response(),
    })
}

async fn serve(listener: TcpListener) {
    let server = http1::Builder::new();
    loop {
        match listener.accept().await {
            Ok((socket, _)) => {
                tokio::spawn(server.serve_connection(TokioIo::new(socket), service_fn(handle)));
            }
            // Running out of file descriptors, for example, must not stop the server.
            Err(error) => {
                eprintln!("could not accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let url = format!("http://{}", listener.local_addr()?);
    tokio::spawn(serve(listener));

    let chunks = stream::iter([vec![b'x'; 600], vec![b'x'; 600]].map(std::io::Result::Ok));
    for (name, body) in [
        ("a small body", reqwest::Body::from("hello")),
        ("a large Content-Length", vec![b'x'; 2000].into()),
        ("too many chunks", reqwest::Body::wrap_stream(chunks)),
    ] {
        let client = reqwest::Client::builder().no_proxy().build()?;
        let response = client.post(&url).body(body).send().await?;
        let status = response.status();
        println!("{name}: {status}: {}", response.text().await?.trim_end());
    }
    Ok(())
}
