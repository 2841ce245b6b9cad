//! An HTTP/1 server whose handler limits its own body with `LimitedBody`, and needs no layer.
//!
//! ```text
//! cargo run --features hyper --example hyper_handler -- 127.0.0.1:3000
//! ```

use std::convert::Infallible;
use std::time::Duration;

use body_limit::{Limit, LimitedBody, server::Linger};
use hyper::{Request, Response, body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};

async fn serve_connection(socket: tokio::net::TcpStream) -> hyper::Result<()> {
    let service = service_fn(|request: Request<Incoming>| async {
        let body = LimitedBody::new(request.into_body(), Limit::mib(1));
        Ok::<_, Infallible>(match body.bytes().await {
            Ok(body) => Response::new(format!("received {} bytes\n", body.len()).into()),
            // Do not return an `Err` instead, because hyper sends no response for one.
            Err(error) => error.to_response(),
        })
    });
    let io = TokioIo::new(Linger::new().socket(socket));
    // With a timer, hyper closes a connection whose headers take more than 30 seconds.
    http1::Builder::new()
        .timer(TokioTimer::new())
        .serve_connection(io, service)
        .await
}

#[tokio::main]
async fn main() -> std::io::Result<()> {
    let address = std::env::args().nth(1).unwrap_or("127.0.0.1:3000".into());
    let listener = tokio::net::TcpListener::bind(address).await?;
    println!("listening on http://{}", listener.local_addr()?);
    loop {
        match listener.accept().await {
            Ok((socket, _)) => {
                tokio::spawn(serve_connection(socket));
            }
            // Running out of file descriptors, for example, must not stop the server.
            Err(error) => {
                eprintln!("could not accept a connection: {error}");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
}
