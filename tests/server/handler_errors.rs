//! What a client gets when a plain hyper handler passes a failed read on with `?`.

use body_limit::server::{BodyLimitLayer, RequestBody};
use body_limit::{Error, LimitedBody};
use http::{Request, Response};
use hyper::{body::Incoming, service::service_fn};
use tokio::io::AsyncWriteExt;
use tokio::net::TcpStream;

use crate::support::net::{read_head, serve};

#[tokio::test]
async fn only_the_layers_own_limits_become_a_response() {
    let handler = service_fn(|request: Request<RequestBody<Incoming>>| async {
        LimitedBody::new(request.into_body(), 3).bytes().await?;
        Ok::<_, Error>(Response::new(String::new()))
    });
    let address = serve(BodyLimitLayer::new(5).wrap(handler)).await;
    for (chunks, status) in [
        ("3\r\nabc\r\n0", Some("200")),
        ("6\r\nabcdef\r\n0", Some("413")),
        ("4\r\nabcd\r\n0", None),
        ("3\r\nabc\r\nZZ", None),
    ] {
        let mut socket = TcpStream::connect(address).await.unwrap();
        let request =
            format!("POST / HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n{chunks}\r\n\r\n");
        socket.write_all(request.as_bytes()).await.unwrap();
        assert_eq!(read_head(&mut socket).await.get(9..12), status, "{chunks}");
    }
}
