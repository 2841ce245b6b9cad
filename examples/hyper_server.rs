//! A hyper server that does not use tower. It limits the size and speed of request bodies, has a
//! timeout for headers, and sends its rejections as JSON.
//!
//! ```text
//! cargo run --features hyper --example hyper_server -- 127.0.0.1:3000
//! ```

use std::convert::Infallible;
use std::io;
use std::time::Duration;

use body_limit::server::{BodyLimitLayer, Pace, RequestBody};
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
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:3000".into());
    let listener = TcpListener::bind(address).await?;
    println!("listening on http://{}", listener.local_addr()?);
    serve(listener, Duration::from_secs(10)).await;
    Ok(())
}

async fn serve(listener: TcpListener, header_timeout: Duration) {
    let layer = BodyLimitLayer::new(Limit::kib(64))
        .pace(Pace::standard())
        .on_reject(reject);

    // The layer sees a request only once its headers have arrived, so hyper has to time those out.
    let mut server = http1::Builder::new();
    server
        .timer(TokioTimer::new())
        .header_read_timeout(header_timeout);

    loop {
        match listener.accept().await {
            Ok((socket, _)) => {
                let service = layer.wrap(service_fn(handle));
                tokio::spawn(server.serve_connection(TokioIo::new(socket), service));
            }
            // Running out of file descriptors, for example, must not stop the server.
            Err(error) => {
                eprintln!("could not accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
}

async fn handle(
    request: Request<RequestBody<Incoming>>,
) -> Result<Response<Full<Bytes>>, Infallible> {
    Ok(match request.into_body().bytes().await {
        Ok(body) => Response::new(format!("received {} bytes\n", body.len()).into()),
        // If the body is too large or too slow, the layer replaces this response by calling `reject`.
        // Any other error, such as a malformed chunk, is the handler's to report.
        Err(error) => to_json(&error),
    })
}

fn reject(error: &Error, request: &Parts) -> Response<Full<Bytes>> {
    eprintln!("rejected {} {}: {error}", request.method, request.uri);
    to_json(error)
}

fn to_json(error: &Error) -> Response<Full<Bytes>> {
    let json = serde_json::json!({ "error": error.to_string() }).to_string();
    // Keep the status and the headers of the usual response, which include `Connection: close`.
    let mut response = error.to_response().map(|_| Full::from(json));
    response
        .headers_mut()
        .insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    response
}

#[cfg(test)]
#[path = "../tests/examples/hyper_server.rs"]
mod tests;
