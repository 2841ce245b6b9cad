//! Form bodies and query strings.

use http::{Request, StatusCode, Uri};
use http_body::Body;
use mediatype::names::APPLICATION;
use percent_encoding::percent_decode_str;
use serde_html_form::Deserializer;

use super::deserialize::{deserialize, finish};
use super::guard::{Blanks, Guard, Mode};
use super::read::{Content, Format};
use super::{FieldErrors, Payload, Problem, Source};
use crate::{BoxError, Limit};

/// Decoding keeps dozens of bytes for a pair, and a pair can be as short as two.
const MAX_PAIRS: usize = 10_000;

const FORMAT: Format = Format {
    source: Source::Form,
    media_type: "application/x-www-form-urlencoded",
    accepts: |it| {
        it.ty == APPLICATION && it.subty == "x-www-form-urlencoded" && it.suffix.is_none()
    },
};

/// Reads a URL-encoded form of at most `limit` bytes and 10,000 pairs, strictly.
///
/// A repeated key fills a `Vec`; mark it `#[serde(default)]` if it may be absent. An empty body is a
/// form with no fields, which is what a browser sends when no box is ticked. An empty value is `None`
/// for an `Option` of a number, of an enum, or of a type that is parsed from a string and refuses an
/// empty one, but not of a newtype struct around those. One raw line end at the end of the body is not
/// data.
///
/// Cancel safety: dropping the future drops the request and all that was read.
///
/// # Errors
///
/// A [`Problem`], as [the module](super) lists them.
///
/// # Examples
///
/// ```
/// use body_limit::{Limit, parse};
///
/// #[derive(serde::Deserialize)]
/// struct Order { topping: Vec<String> }
///
/// # #[tokio::main] async fn main() -> Result<(), parse::Problem> {
/// let request = http::Request::new(String::from("topping=basil&topping=red+onion"));
///
/// let order: Order = parse::form(request, Limit::kib(16)).await?;
/// assert_eq!(order.topping, ["basil", "red onion"]);
/// # Ok(()) }
/// ```
pub async fn form<T: Payload>(
    request: Request<impl Body<Error: Into<BoxError>>>,
    limit: impl Into<Limit>,
) -> Result<T, Problem> {
    let content = Content::read(request, limit.into(), &FORMAT).await?;
    let text = content.text()?;
    // A form that was saved as a file ends in one. A line end that is data would have been escaped.
    let text = text.strip_suffix('\n').unwrap_or(text);
    let text = text.strip_suffix('\r').unwrap_or(text);
    content.check_charset(percent_decode_str(text))?;
    parse(text, FORMAT.source)
}

/// Reads the query string of `uri` as [`form`] reads a body.
///
/// # Errors
///
/// A [`Problem`], as [the module](super) lists them.
///
/// # Examples
///
/// ```
/// #[derive(Debug, serde::Deserialize)]
/// struct Search { page: u32 }
///
/// let problem = body_limit::parse::query::<Search>(&"/?page=1&page=2".parse().unwrap()).unwrap_err();
/// assert_eq!(problem.to_string(), "page: must be given only once");
/// ```
pub fn query<T: Payload>(uri: &Uri) -> Result<T, Problem> {
    parse(uri.query().unwrap_or(""), Source::Query)
}

fn parse<T: Payload>(text: &str, source: Source) -> Result<T, Problem> {
    let pairs = || text.split('&').filter(|pair| !pair.is_empty());
    if pairs().nth(MAX_PAIRS).is_some() {
        let message = format!(
            "{} has more than the limit of {MAX_PAIRS} fields",
            source.name()
        );
        return Err(Problem::whole(StatusCode::BAD_REQUEST, source, message));
    }

    // The decoder would quietly put U+FFFD in place of these.
    let mut errors = FieldErrors::new(source);
    for pair in pairs().filter(|pair| percent_decode_str(pair).decode_utf8().is_err()) {
        let key = pair
            .split_once('=')
            .map_or(pair, |(key, _)| key)
            .replace('+', " ");
        errors.add(
            percent_decode_str(&key).decode_utf8_lossy(),
            "is not UTF-8 once its percent escapes are decoded",
        );
    }
    if !errors.is_empty() {
        return Err(errors.into_problem(StatusCode::BAD_REQUEST));
    }
    let blanks = Blanks::default();
    // Each round learns of one more type, so there are no more rounds than `T` has optional fields.
    loop {
        let known = blanks.known();
        let form = Guard(
            Mode::Form(&blanks),
            Deserializer::from_bytes(text.as_bytes()),
        );
        match deserialize::<T, _>(form, source) {
            Err(_) if blanks.known() > known => {}
            data => return finish(data?, source),
        }
    }
}
