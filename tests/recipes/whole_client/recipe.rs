use std::time::Duration;

use body_limit::decode::{Coding, Decoding};
use body_limit::{Limit, reqwest::ResponseExt};
use reqwest_middleware::{ClientBuilder, ClientWithMiddleware, Error as ClientError, Middleware, Next};

struct LimitResponses {
    limit: Limit,
    /// Whether `send` reads the whole body into memory. Otherwise the body still streams.
    buffer: bool,
}

#[async_trait::async_trait]
impl Middleware for LimitResponses {
    async fn handle(
        &self,
        mut request: reqwest::Request,
        extensions: &mut http::Extensions,
        next: Next<'_>,
    ) -> Result<reqwest::Response, ClientError> {
        let decoding = Decoding::new([Coding::Gzip], self.limit);
        // A part of a compressed body cannot be decompressed, so do not ask for compression with a range.
        if !request.headers().contains_key("range") {
            request.headers_mut().entry("accept-encoding").or_insert(decoding.accept_encoding());
        }
        let mut limited = next.run(request, extensions).await?.decode_limited(self.limit, decoding);
        if self.buffer {
            limited = async { limited?.buffer(self.limit).await }.await;
        }
        // Give reqwest's own errors back as they were, so that `is_timeout` still works.
        limited.map_err(|error| error.downcast().map_or_else(ClientError::middleware, ClientError::Reqwest))
    }
}

fn client(limits: LimitResponses) -> reqwest::Result<ClientWithMiddleware> {
    let builder = reqwest::Client::builder().timeout(Duration::from_secs(30));
    let client = builder.no_gzip().no_deflate().no_brotli().no_zstd().build()?;
    Ok(ClientBuilder::new(client).with(limits).build())
}
