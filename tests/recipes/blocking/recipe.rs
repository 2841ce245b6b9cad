use std::io::{BufRead, BufReader, Read};

use body_limit::{BoxError, Limit, check_content_length, io::LimitedReader};

fn fetch(request: reqwest::blocking::RequestBuilder, limit: Limit) -> Result<Vec<u8>, BoxError> {
    let mut response = BufReader::new(request.send()?);
    // A 304, or the answer to HEAD, declares the size of a body that it does not have.
    if !response.fill_buf()?.is_empty() {
        check_content_length(response.get_ref().headers(), limit)?;
    }
    let mut body = Vec::new();
    LimitedReader::new(response, limit).read_to_end(&mut body)?;
    Ok(body)
}
