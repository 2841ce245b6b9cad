use body_limit::decode::{Coding, DecodedBody, Decoding};
use body_limit::{Error, Limit, Prefix, read_prefix};
use http_body_util::{BodyStream, StreamBody};

async fn start_of(response: reqwest::Response) -> Result<Prefix, Error> {
    // Hide the size of the whole body, so that only the bytes that are really read count.
    let mut response = http::Response::from(response).map(|body| StreamBody::new(BodyStream::new(body)));
    response.headers_mut().remove("content-length");
    let decoding = Decoding::new([Coding::Gzip], Limit::mib(2));
    let response = DecodedBody::from_response(response, Limit::mib(2), decoding)?;
    read_prefix(response.into_body(), Limit::kib(500)).await
}
