use body_limit::{Limit, reqwest::BodyLimitMiddleware};
use reqwest_middleware::{ClientBuilder, ClientWithMiddleware};

fn client() -> ClientWithMiddleware {
    let limit = BodyLimitMiddleware::new(Limit::mib(8));
    ClientBuilder::new(reqwest::Client::new()).with(limit).build()
}
