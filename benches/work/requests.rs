//! Requests through hyper.

use std::convert::Infallible;
use std::fmt::Debug;
use std::io::{Read, Write};
use std::net::SocketAddr;

use axum::Router;
use body_limit::server::{BodyLimitLayer, Budget, BufferBodyLayer};
use body_limit::{BoxError, Limit};
use bytes::Bytes;
use http::{Request, Response, Version};
use http_body::Body;
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
use hyper_util::service::TowerToHyperService;
use tower::{Layer, Service, service_fn};
use tower_http::limit::RequestBodyLimitLayer;

use super::support::net::{Client, post, serve, serve_axum};
use super::support::script::Frames;
use super::support::{KIB, MIB};

pub async fn handle(
    request: Request<impl Body<Error: Debug>>,
) -> Result<Response<Full<Bytes>>, Infallible> {
    std::hint::black_box(request.into_body().collect().await.unwrap().to_bytes());
    Ok(Response::new("ok".into()))
}

/// Sends `count` POSTs of 1 KiB on one connection, to the named limiter in the named setting.
pub fn posts(setting: &str, limiter: &str, count: usize) {
    let ours: BodyLimitLayer = BodyLimitLayer::new(Limit::mib(1));
    let peer: RequestBodyLimitLayer = RequestBodyLimitLayer::new(MIB);
    let app: Router = Router::new().route("/", axum::routing::post(|_: Bytes| async { "ok" }));
    let with_client: bool = setting == "both";
    match (setting, limiter) {
        ("axum", "ours") => drive(app.layer(ours), with_client, count),
        ("axum", "peer") => drive(app.layer(peer), with_client, count),
        ("axum", _) => drive(app, with_client, count),
        (_, "ours") => drive(ours.layer(service_fn(handle)), with_client, count),
        (_, "peer") => drive(peer.layer(service_fn(handle)), with_client, count),
        _ => drive(service_fn(handle), with_client, count),
    }
}

fn drive<S, B>(service: S, with_client: bool, count: usize)
where
    S: Service<Request<Incoming>, Response = Response<B>, Error = Infallible, Future: Send>
        + Clone
        + Send
        + 'static,
    B: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    super::runtime().block_on(async {
        let address: SocketAddr = serve(TowerToHyperService::new(service)).await;
        if !with_client {
            return tokio::task::spawn_blocking(move || plain_client(address, count))
                .await
                .unwrap();
        }
        let mut client: Client = Client::connect(address, Version::HTTP_11).await;
        let Client::Http1(sender) = &mut client else {
            unreachable!()
        };
        for _ in 0..count {
            let body = Full::new(Bytes::from_static(&[b'x'; KIB]))
                .map_err(Into::into)
                .boxed_unsync();
            sender.ready().await.unwrap();
            let response: Response<Incoming> = sender.send_request(post("/", body)).await.unwrap();
            assert_eq!(response.collect().await.unwrap().to_bytes(), "ok");
        }
    });
}

/// A client that costs next to nothing, so that what is counted is the server.
fn plain_client(address: SocketAddr, count: usize) {
    let head: &str = "POST / HTTP/1.1\r\nhost: localhost\r\nuser-agent: bench\r\naccept: */*\r\ncontent-type: text/plain\r\ncontent-length: 1024\r\n\r\n";
    let request: Vec<u8> = [head.as_bytes(), &[b'x'; KIB]].concat();
    let mut socket: std::net::TcpStream = std::net::TcpStream::connect(address).unwrap();
    socket
        .set_read_timeout(Some(std::time::Duration::from_secs(60)))
        .unwrap();
    let mut response: [u8; 512] = [0; 512];
    for _ in 0..count {
        socket.write_all(&request).unwrap();
        let read: usize = socket.read(&mut response).unwrap();
        assert!(response[..read].ends_with(b"\r\n\r\nok"));
    }
}

/// Ten times the body and ten times the connections: (connections, bytes each), before and after.
pub const SCALES: [[(usize, usize); 2]; 2] = [
    [(1, 1600 * KIB), (1, 16_000 * KIB)],
    [(20, 64 * KIB), (200, 64 * KIB)],
];

/// Uploads `body` on `connections` connections at once, to a server that reads it whole: behind
/// our layers and a budget, or with no limiter.
pub fn uploads(connections: usize, body: &Bytes, limited: bool) {
    let mut app: Router = Router::new()
        .fallback(|_: Bytes| async {})
        .layer(axum::extract::DefaultBodyLimit::disable());
    if limited {
        let layer: BodyLimitLayer =
            BodyLimitLayer::new(Limit::mib(16)).budget(Budget::new(Limit::mib(64)));
        app = app.layer(BufferBodyLayer::new()).layer(layer);
    }
    super::runtime().block_on(async {
        let address: SocketAddr = serve_axum(app).await;
        let mut clients: Vec<Client> = Vec::new();
        for _ in 0..connections {
            clients.push(Client::connect(address, Version::HTTP_11).await);
            // Lets the server accept, so that its backlog never overflows.
            tokio::task::yield_now().await;
        }
        let sending = clients
            .iter_mut()
            .map(|client| client.send(post("/", Frames::new(body.clone(), 16 * KIB))));
        assert!(
            futures_util::future::join_all(sending)
                .await
                .iter()
                .all(|response| response.status() == 200)
        );
    });
}
