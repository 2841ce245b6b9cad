//! Starts a hyper server that takes bodies of up to 1 KiB, and sends it three.

use std::convert::Infallible;
use std::net::SocketAddr;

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
    let request: Request<LimitedBody<Incoming>> =
        LimitedBody::from_request(request, Limit::kib(1))?;
    request.into_body().bytes().await
}

async fn handle(request: Request<Incoming>) -> Result<Response<Full<Bytes>>, Infallible> {
    Ok(match read(request).await {
        Ok(body) => Response::new(format!("received {} bytes", body.len()).into()),
        Err(error) => error.to_response(),
    })
}

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let listener: TcpListener = TcpListener::bind("127.0.0.1:0").await?;
    let address: SocketAddr = listener.local_addr()?;
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            let server: http1::Builder = http1::Builder::new();
            tokio::spawn(server.serve_connection(TokioIo::new(socket), service_fn(handle)));
        }
    });

    let chunks: [Result<Vec<u8>, Infallible>; 2] = [Ok(vec![b'x'; 600]), Ok(vec![b'x'; 600])];
    for (name, body) in [
        ("fits", reqwest::Body::from("hello")),
        ("declares too much", reqwest::Body::from(vec![b'x'; 2000])),
        (
            "grows too large",
            reqwest::Body::wrap_stream(stream::iter(chunks)),
        ),
    ] {
        let client: reqwest::Client = reqwest::Client::builder().no_proxy().build()?;
        let response: reqwest::Response = client
            .post(format!("http://{address}"))
            .body(body)
            .send()
            .await?;
        println!(
            "{name}: {}: {}",
            response.status(),
            response.text().await?.trim_end()
        );
    }
    Ok(())
}
