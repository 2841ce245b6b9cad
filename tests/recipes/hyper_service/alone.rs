use std::convert::Infallible;

use body_limit::{Limit, LimitedBody, server::Linger};
use hyper::{Request, Response, body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};

async fn serve_connection(socket: tokio::net::TcpStream) -> hyper::Result<()> {
    let service = service_fn(|request: Request<Incoming>| async {
        let body = LimitedBody::new(request.into_body(), Limit::mib(1));
        Ok::<_, Infallible>(match body.bytes().await {
            Ok(body) => Response::new(format!("received {} bytes\n", body.len()).into()),
            Err(error) => error.to_response(),
        })
    });
    let io = TokioIo::new(Linger::new().socket(socket));
    http1::Builder::new().timer(TokioTimer::new()).serve_connection(io, service).await
}
