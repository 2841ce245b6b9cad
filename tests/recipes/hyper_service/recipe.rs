use std::convert::Infallible;

use body_limit::Limit;
use body_limit::server::{BodyLimitLayer, Pace, RequestBody};
use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::{Request, Response, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};

async fn handle(request: Request<RequestBody<Incoming>>) -> Result<Response<Full<Bytes>>, Infallible> {
    Ok(match request.into_body().bytes().await {
        Ok(body) => Response::new(format!("received {} bytes\n", body.len()).into()),
        Err(error) => error.to_response(),
    })
}

async fn serve(socket: tokio::net::TcpStream) -> hyper::Result<()> {
    // `Pace` is optional. It responds with 408 if a body stalls or arrives very slowly.
    let layer = BodyLimitLayer::new(Limit::mib(1)).pace(Pace::standard());
    let service = layer.wrap(service_fn(handle));
    http1::Builder::new().timer(TokioTimer::new()).serve_connection(TokioIo::new(socket), service).await
}
