//! Real servers and clients, on loopback or in memory.

use std::net::SocketAddr;
use std::time::Duration;

use body_limit::BoxError;
use bytes::Bytes;
use http::{Request, Response, Version};
use http_body::Body;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::client::conn::{http1, http2};
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::server::conn::auto;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream};
use tokio::net::{TcpListener, TcpStream};

pub const VERSIONS: [Version; 2] = [Version::HTTP_11, Version::HTTP_2];

/// Turns a hang into a failure.
pub async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(60), future)
        .await
        .expect("timed out")
}

pub async fn until(mut condition: impl FnMut() -> bool) {
    soon(async {
        while !condition() {
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    })
    .await;
}

pub async fn listen() -> (TcpListener, SocketAddr) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    (listener, address)
}

/// Hands each connection to `connection`, until the test's runtime ends.
pub async fn accept<F: Future<Output: Send> + Send + 'static>(
    connection: impl Fn(TcpStream) -> F + Send + 'static,
) -> SocketAddr {
    let (listener, address) = listen().await;
    tokio::spawn(async move {
        while let Ok((socket, _)) = listener.accept().await {
            socket.set_nodelay(true).unwrap();
            tokio::spawn(connection(socket));
        }
    });
    address
}

/// Serves a hyper service over HTTP/1 and HTTP/2.
pub async fn serve<S, B>(service: S) -> SocketAddr
where
    S: hyper::service::Service<Request<Incoming>, Response = Response<B>> + Clone + Send + 'static,
    S::Future: Send,
    S::Error: Into<BoxError>,
    B: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    accept(move |socket| {
        let builder = auto::Builder::new(TokioExecutor::new());
        builder
            .serve_connection_with_upgrades(TokioIo::new(socket), service.clone())
            .into_owned()
    })
    .await
}

pub async fn serve_axum(app: axum::Router) -> SocketAddr {
    serve(hyper_util::service::TowerToHyperService::new(app)).await
}

/// Serves `app` on one connection in memory, and returns the client's end. On a paused clock, a sleep then
/// ends only after both sides have done all that they can.
pub fn connect_in_memory(app: axum::Router) -> DuplexStream {
    let (client, server) = tokio::io::duplex(64 * 1024);
    let service = hyper_util::service::TowerToHyperService::new(app);
    let builder = auto::Builder::new(TokioExecutor::new());
    tokio::spawn(
        builder
            .serve_connection(TokioIo::new(server), service)
            .into_owned(),
    );
    client
}

/// Answers any request with `first`, then `repeated` up to 10,000 times, and closes.
pub async fn serve_raw(first: impl Into<Bytes>, repeated: impl Into<Bytes>) -> String {
    let reply: (Bytes, Bytes) = (first.into(), repeated.into());
    let address = accept(move |mut socket| {
        let (first, repeated) = reply.clone();
        async move {
            read_head(&mut socket).await;
            socket.write_all(&first).await?;
            for _ in 0..10_000 {
                socket.write_all(&repeated).await?;
            }
            socket.shutdown().await
        }
    });
    format!("http://{}/path?query", address.await)
}

/// Responds with a 200 that has `headers` and `body`. The body ends when the connection closes, unless
/// `headers` say otherwise.
pub async fn serve_ok(headers: &str, body: &[u8]) -> String {
    let head = format!("HTTP/1.1 200 OK\r\n{headers}\r\n");
    serve_raw([head.as_bytes(), body].concat(), "").await
}

/// Responds to any request with `start`, and then sends nothing until the client leaves.
pub async fn serve_stalled(start: impl Into<Bytes>) -> String {
    let start: Bytes = start.into();
    let address = accept(move |mut socket| {
        let start = start.clone();
        async move {
            read_head(&mut socket).await;
            socket.write_all(&start).await?;
            socket.read_u8().await
        }
    });
    format!("http://{}/path?query", address.await)
}

/// Reads one HTTP/1 message head, or as much of it as comes.
pub async fn read_head(socket: &mut (impl AsyncRead + Unpin)) -> String {
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") {
        let Ok(byte) = soon(socket.read_u8()).await else {
            break;
        };
        head.push(byte);
    }
    String::from_utf8(head).unwrap()
}

type AnyBody = http_body_util::combinators::UnsyncBoxBody<Bytes, BoxError>;

/// One connection.
pub enum Client {
    Http1(http1::SendRequest<AnyBody>),
    Http2(http2::SendRequest<AnyBody>),
}

impl Client {
    pub async fn connect(address: SocketAddr, version: Version) -> Self {
        let socket = TcpStream::connect(address).await.unwrap();
        socket.set_nodelay(true).unwrap();
        Self::over(socket, version).await
    }

    pub async fn over(
        socket: impl AsyncRead + AsyncWrite + Unpin + Send + 'static,
        version: Version,
    ) -> Self {
        let socket = TokioIo::new(socket);
        if version == Version::HTTP_2 {
            let (sender, connection) = http2::handshake(TokioExecutor::new(), socket)
                .await
                .unwrap();
            tokio::spawn(connection);
            Self::Http2(sender)
        } else {
            let (sender, connection) = http1::handshake(socket).await.unwrap();
            tokio::spawn(connection.with_upgrades());
            Self::Http1(sender)
        }
    }

    /// Another handle on the same HTTP/2 connection.
    pub fn share(&self) -> Self {
        let Self::Http2(sender) = self else {
            panic!("HTTP/1 has one request at a time")
        };
        Self::Http2(sender.clone())
    }

    pub async fn open<B>(&mut self, request: Request<B>) -> hyper::Result<Response<Incoming>>
    where
        B: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    {
        let mut request = request.map(|body| body.map_err(Into::into).boxed_unsync());
        match self {
            Self::Http1(sender) => {
                soon(sender.ready()).await?;
                soon(sender.send_request(request)).await
            }
            Self::Http2(sender) => {
                *request.uri_mut() = format!("http://localhost{}", request.uri())
                    .parse()
                    .unwrap();
                soon(sender.send_request(request)).await
            }
        }
    }

    pub async fn send<B>(&mut self, request: Request<B>) -> Response<String>
    where
        B: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
    {
        text(self.open(request).await.unwrap()).await
    }
}

/// Sends one request on a connection of its own.
pub async fn send<B>(address: SocketAddr, version: Version, request: Request<B>) -> Response<String>
where
    B: Body<Data = Bytes, Error: Into<BoxError>> + Send + 'static,
{
    Client::connect(address, version).await.send(request).await
}

pub fn post<B>(path: &str, body: B) -> Request<B> {
    Request::post(path).body(body).unwrap()
}

/// A POST of `len` bytes, with a Content-Length or without.
pub fn upload(path: &str, len: usize, declared: bool) -> Request<super::script::Frames> {
    post(
        path,
        super::script::Frames {
            rest: vec![b'x'; len].into(),
            frame: 16 << 10,
            declared,
        },
    )
}

pub fn with_header<B>(mut request: Request<B>, name: &'static str, value: &str) -> Request<B> {
    request.headers_mut().append(name, value.parse().unwrap());
    request
}

pub async fn text<B: Body<Error: std::fmt::Debug>>(response: Response<B>) -> Response<String> {
    let (head, body) = response.into_parts();
    let body = body.collect().await.unwrap().to_bytes();
    Response::from_parts(head, String::from_utf8_lossy(&body).into_owned())
}
