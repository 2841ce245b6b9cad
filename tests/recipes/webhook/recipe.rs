use std::convert::Infallible;

use body_limit::decode::{Coding, DecodedBody, Decoding};
use body_limit::server::{BodyLimitLayer, Pace, RequestBody};
use body_limit::{Error, Limit};
use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::{HeaderMap, Request, Response, StatusCode, server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};

const AS_SENT: Limit = Limit::mib(1);
const DECOMPRESSED: Limit = Limit::mib(8);

/// Returns the decompressed body, or `None` if the signature is missing or wrong.
async fn read_event(
    request: Request<RequestBody<Incoming>>,
    is_signed: impl Fn(&HeaderMap, &[u8]) -> bool,
) -> Result<Option<Bytes>, Error> {
    let (head, body) = request.into_parts();
    let as_sent = body.bytes().await?;
    // Check the signature first, so that only the real sender can make the server decompress anything.
    if !is_signed(&head.headers, &as_sent) {
        return Ok(None);
    }
    let request = Request::from_parts(head, Full::new(as_sent));
    let decoding = Decoding::new([Coding::Gzip], DECOMPRESSED);
    let request = DecodedBody::from_request(request, AS_SENT, decoding)?;
    Ok(Some(request.into_body().bytes().await?))
}

/// Serves one connection, and passes each event that is correctly signed to `deliver`.
async fn serve_webhook(
    socket: tokio::net::TcpStream,
    is_signed: impl Fn(&HeaderMap, &[u8]) -> bool,
    deliver: impl Fn(Bytes),
) -> hyper::Result<()> {
    let respond = |status: StatusCode, text: &'static str| {
        let mut response = Response::new(Full::from(text));
        *response.status_mut() = status;
        response
    };
    // The handler never returns an error, because hyper would close the connection with no response.
    let handle = |request| async {
        Ok::<_, Infallible>(match read_event(request, &is_signed).await {
            Ok(Some(event)) => {
                deliver(event);
                respond(StatusCode::OK, "received\n")
            }
            Ok(None) => respond(StatusCode::UNAUTHORIZED, "the signature is missing or wrong\n"),
            Err(error) => error.to_response(),
        })
    };
    // This layer must not have `decode`, or the handler would never see the bytes that were signed.
    let service = BodyLimitLayer::new(AS_SENT).pace(Pace::standard()).wrap(service_fn(handle));
    let mut server = http1::Builder::new();
    // Without `half_close`, hyper can drop the request of a sender that shuts down its side after uploading.
    server.timer(TokioTimer::new()).half_close(true);
    server.serve_connection(TokioIo::new(socket), service).await
}
