//! Decoding a request, through our layer and through tower-http's.

use std::convert::Infallible;
use std::fmt::{Debug, Write};

use body_limit::Limit;
use body_limit::decode::{Coding, Decoding};
use body_limit::server::BodyLimitLayer;
use bytes::{Buf, Bytes};
use http::{Request, Response};
use http_body::Body;
use http_body_util::{BodyExt, Empty};
use tower::{Layer, ServiceExt, service_fn};
use tower_http::decompression::RequestDecompressionLayer;

use super::support::KIB;
use super::support::compress::Format;
use super::support::net::{post, with_header};
use super::support::script::{Frames, run};

pub const FORMATS: [Format; 4] = [Format::Gzip, Format::Zlib, Format::Brotli, Format::Zstd];

/// `len` bytes of seeded JSON records, compressed.
pub fn json(format: Format, len: usize) -> Bytes {
    format.compress(&json_lines(len)).into()
}

pub fn json_lines(len: usize) -> Vec<u8> {
    let mut rng: fastrand::Rng = fastrand::Rng::with_seed(1);
    let mut text: String = String::new();
    while text.len() < len {
        let name: String = (0..rng.usize(4..12)).map(|_| rng.lowercase()).collect();
        let (id, score, active) = (rng.u32(..1_000_000), rng.f32(), rng.bool());
        writeln!(text, r#"{{"id":{id},"name":"{name}","email":"{name}@example.com","score":{score},"active":{active}}}"#).unwrap();
    }
    text.as_bytes()[..len].to_vec()
}

fn request(format: Format, stream: &Bytes) -> Request<Frames> {
    with_header(
        post("/", Frames::new(stream.clone(), 16 * KIB)),
        "content-encoding",
        format.header(),
    )
}

async fn read(
    request: Request<impl Body<Error: Debug>>,
    len: usize,
) -> Result<Response<Empty<Bytes>>, Infallible> {
    let mut body = std::pin::pin!(request.into_body());
    let mut total: usize = 0;
    while let Some(frame) = body.frame().await {
        total += frame.unwrap().data_ref().map_or(0, Buf::remaining);
    }
    assert_eq!(total, len);
    Ok(Response::default())
}

/// A layer that accepts every coding, with `limit` both before and after decompression.
pub fn layer(limit: usize) -> BodyLimitLayer {
    let limit = Limit::from_usize(limit);
    let codings = [Coding::Gzip, Coding::Deflate, Coding::Brotli, Coding::Zstd];
    BodyLimitLayer::new(limit).decode(Decoding::new(codings, limit))
}

pub fn ours(layer: &BodyLimitLayer, format: Format, stream: &Bytes, len: usize) {
    let service = layer.layer(service_fn(|request| read(request, len)));
    assert_eq!(
        run(service.oneshot(request(format, stream)))
            .unwrap()
            .status(),
        200
    );
}

pub fn peer(format: Format, stream: &Bytes, len: usize) {
    let service = RequestDecompressionLayer::new().layer(service_fn(|request| read(request, len)));
    assert_eq!(
        run(service.oneshot(request(format, stream)))
            .unwrap()
            .status(),
        200
    );
}
