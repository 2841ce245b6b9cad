//! A truncated body never looks like a normal end to code that reads it as a byte stream.

use std::io::{self, ErrorKind};

use body_limit::{BoxError, Error, LimitedBody};
use http::StatusCode;
use http_body::Frame;
use http_body_util::{BodyExt, StreamBody};
use hyper::body::Incoming;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio_util::io::StreamReader;

use crate::support::net::{read_head, serve};
use crate::support::script::run;

#[tokio::test]
async fn a_reader_of_records_sees_an_error_when_the_client_stops_early() {
    let records = hyper::service::service_fn(|request: http::Request<Incoming>| async {
        let body = LimitedBody::new(request.into_body(), 1000);
        let mut reader = StreamReader::new(body.into_data_stream());
        let status = loop {
            match reader.read_u64().await.map_err(|error| error.kind()) {
                Ok(_) => {}
                Err(ErrorKind::UnexpectedEof) => break StatusCode::OK,
                Err(_) => break StatusCode::BAD_REQUEST,
            }
        };
        http::Response::builder().status(status).body(String::new())
    });
    let address = serve(records).await;
    for (sent, status) in [(80, " 200 "), (24, " 400 ")] {
        let mut socket = tokio::net::TcpStream::connect(address).await.unwrap();
        let head = "POST / HTTP/1.1\r\nhost: x\r\ncontent-length: 80\r\n\r\n";
        let request = [head.as_bytes(), &vec![0; sent]].concat();
        socket.write_all(&request).await.unwrap();
        if sent < 80 {
            socket.shutdown().await.unwrap();
        }
        assert!(read_head(&mut socket).await.contains(status));
    }
}

fn failing(
    error: BoxError,
) -> impl http_body::Body<Data = &'static [u8], Error = BoxError> + Unpin {
    StreamBody::new(futures_util::stream::iter([Err::<Frame<_>, _>(error)]))
}

/// Errors with an `UnexpectedEof` in them, and the kinds that they must be given.
fn sources() -> [(BoxError, ErrorKind); 3] {
    let eof = || io::Error::from(ErrorKind::UnexpectedEof);
    [
        (eof().into(), ErrorKind::UnexpectedEof),
        (axum::Error::new(eof()).into(), ErrorKind::Other),
        (io::Error::other(eof()).into(), ErrorKind::Other),
    ]
}

fn next_kind(body: &mut (impl http_body::Body<Error = Error> + Unpin)) -> ErrorKind {
    io::Error::from(run(body.frame()).unwrap().err().unwrap()).kind()
}

#[test]
fn unexpected_eof_is_kept_only_if_the_source_gave_it_directly() {
    for (source, kind) in sources() {
        let mut twice_limited = LimitedBody::new(LimitedBody::new(failing(source), 9), 9);
        assert_eq!(next_kind(&mut twice_limited), kind);
    }
}

#[cfg(feature = "gzip")]
#[test]
fn the_same_holds_for_the_error_that_later_reads_repeat() {
    use body_limit::decode::{Coding, DecodedBody, Decoding};

    for (source, kind) in sources() {
        let request = http::Request::new(failing(source));
        let request = DecodedBody::from_request(request, 9, Decoding::new([Coding::Gzip], 9));
        let mut body = request.unwrap().into_body();
        assert_eq!([(); 3].map(|()| next_kind(&mut body)), [kind; 3]);
    }
}
