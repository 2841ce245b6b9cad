use std::{convert::Infallible, time::Duration};

use body_limit::Limit;
use body_limit::server::{BodyLimitLayer, Pace, RequestBody};
use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::{Request, Response, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;

async fn handle(request: Request<RequestBody<Incoming>>) -> Result<Response<Full<Bytes>>, Infallible> {
    Ok(match request.into_body().bytes().await {
        Ok(body) => Response::new(format!("received {} bytes\n", body.len()).into()),
        // This is a 413 for a body over the limit, or a 400 for one that is malformed.
        // Do not return an `Err` instead, because hyper sends no response for one.
        Err(error) => error.to_response(),
    })
}

async fn serve(listener: TcpListener) {
    // `Pace` is optional. It responds with 408 if a body stalls or arrives very slowly.
    let layer = BodyLimitLayer::new(Limit::mib(1)).pace(Pace::standard());
    let mut server = http1::Builder::new();
    // With a timer, hyper closes a connection whose headers take more than 30 seconds.
    server.timer(TokioTimer::new());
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

#[tokio::main]
async fn main() -> std::io::Result<()> {
    serve(TcpListener::bind("127.0.0.1:3000").await?).await;
    Ok(())
}
