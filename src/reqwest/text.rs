//! Turns a body into text, in the charset that reqwest would choose.

use bytes::Bytes;
use http::header::{CONTENT_TYPE, HeaderValue};

use super::client::Response;
use crate::Error;

/// Gives the string that reqwest's `text` would give. That always copies the body, so it is called
/// only if it would change something.
pub(super) async fn into_text(
    mut bytes: Bytes,
    content_type: Option<&HeaderValue>,
) -> Result<String, Error> {
    // The charset depends on reqwest's features and on how it parses the header, so we ask reqwest.
    // UTF-8 is the only charset in which this sample decodes to itself.
    const SAMPLE: &str = "\u{e9}";
    let is_utf8 = decode_with_reqwest(SAMPLE.into(), content_type).await? == SAMPLE;
    let has_byte_order_mark = bytes.starts_with("\u{feff}".as_bytes());
    if is_utf8 && !has_byte_order_mark {
        match String::from_utf8(bytes.into()) {
            Ok(text) => return Ok(text),
            Err(invalid) => bytes = invalid.into_bytes().into(),
        }
    }
    decode_with_reqwest(bytes, content_type).await
}

async fn decode_with_reqwest(
    bytes: Bytes,
    content_type: Option<&HeaderValue>,
) -> Result<String, Error> {
    let mut response = http::Response::new(bytes);
    let header = content_type.map(|value| (CONTENT_TYPE, value.clone()));
    response.headers_mut().extend(header);
    let text = Response::from(response).text().await;
    text.map_err(Error::from_body)
}
