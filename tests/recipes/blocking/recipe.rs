use std::io::Read;

use body_limit::{BoxError, Limit, check_content_length, io::LimitedReader};

fn fetch(request: reqwest::blocking::RequestBuilder, limit: Limit) -> Result<Vec<u8>, BoxError> {
    let (client, request) = request.build_split();
    let request = request?;
    let is_head = request.method() == "HEAD";
    let response = client.execute(request)?;
    // These responses can have the Content-Length of a body that they do not carry.
    if !is_head && !matches!(response.status().as_u16(), 204 | 304) {
        check_content_length(response.headers(), limit)?;
    }
    let mut body = Vec::new();
    LimitedReader::new(response, limit).read_to_end(&mut body)?;
    Ok(body)
}
