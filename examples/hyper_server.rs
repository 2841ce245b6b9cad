//! A plain hyper server, with no tower: a body limit, a header timeout and JSON rejections.
//!
//! ```text
//! cargo run --features hyper --example hyper_server -- 127.0.0.1:3000
//! ```

use std::io;
use std::time::Duration;

use body_limit::server::{BodyLimitLayer, RequestBody};
use body_limit::{Error, Limit};
use bytes::Bytes;
use http::header::{CONTENT_TYPE, HeaderValue};
use http::request::Parts;
use http::{Request, Response};
use http_body_util::Full;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> io::Result<()> {
    let address: String = std::env::args().nth(1).unwrap_or("127.0.0.1:3000".into());
    let listener: TcpListener = TcpListener::bind(address).await?;
    println!("listening on http://{}", listener.local_addr()?);
    serve(listener, Duration::from_secs(10)).await
}

async fn serve(listener: TcpListener, header_timeout: Duration) -> io::Result<()> {
    let limit: BodyLimitLayer = BodyLimitLayer::new(Limit::kib(64)).on_reject(reject);

    // A body limit starts where the headers end. Slow headers are for hyper to refuse.
    let mut server: http1::Builder = http1::Builder::new();
    server
        .timer(TokioTimer::new())
        .header_read_timeout(header_timeout);

    loop {
        let (socket, _) = listener.accept().await?;
        tokio::spawn(server.serve_connection(TokioIo::new(socket), limit.wrap(service_fn(handle))));
    }
}

async fn handle(request: Request<RequestBody<Incoming>>) -> Result<Response<Full<Bytes>>, Error> {
    let body: Bytes = request.into_body().bytes().await?;
    Ok(Response::new(
        format!("received {} bytes\n", body.len()).into(),
    ))
}

fn reject(error: &Error, request: &Parts) -> Response<Full<Bytes>> {
    eprintln!("refused {} {}: {error}", request.method, request.uri);
    let json: String = serde_json::json!({ "error": error.to_string() }).to_string();
    let mut response: Response<Full<Bytes>> = Response::new(json.into());
    *response.status_mut() = error.status();
    response
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response
}

#[cfg(test)]
#[path = "../tests/examples/hyper_server.rs"]
mod tests;
