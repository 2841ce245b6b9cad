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

/// The most key-value pairs that a form or query may have. The decoder uses dozens of bytes of
/// memory for each pair, and a pair can take as little as two bytes of input.
const MAX_PAIRS: usize = 10_000;

const FORMAT: Format = Format {
    source: Source::Form,
    media_type: "application/x-www-form-urlencoded",
    accepts: |it| {
        it.ty == APPLICATION && it.subty == "x-www-form-urlencoded" && it.suffix.is_none()
    },
};

/// Reads the body of `request` as a URL-encoded form, and deserializes it strictly.
///
/// The body may have at most `limit` bytes and 10,000 key-value pairs.
///
/// - A repeated key fills a `Vec`. If the key may be absent, mark the field `#[serde(default)]`.
/// - An empty body is a form with no fields. A browser sends that for a form of checkboxes when
///   none is ticked.
/// - An empty value, as in `age=`, becomes `None` for an `Option` of a number or of an enum. It
///   also does for an `Option` of any type that is parsed from a string and rejects the empty
///   string. It does not if the `Option` holds a newtype struct around one of those types.
/// - One unescaped line ending at the end of the body is ignored.
///
/// # Cancel safety
///
/// Dropping the future drops the request and everything that has been read from it.
///
/// # Errors
///
/// Returns a [`Problem`] if the body cannot be read, is over a limit, or is not a valid form for
/// `T`. [The module's page](super) lists the cases and their statuses.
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
    // A form that is sent from a file often ends in a line ending. It is safe to remove, because a
    // line ending that is part of a value would have been percent-encoded.
    let text = text.strip_suffix('\n').unwrap_or(text);
    let text = text.strip_suffix('\r').unwrap_or(text);
    content.check_charset(percent_decode_str(text))?;
    parse(text, FORMAT.source)
}

/// Deserializes the query string of `uri`, by the same rules that [`form`] uses for a body.
///
/// # Errors
///
/// Returns a [`Problem`] if the query string has more than 10,000 pairs, or is not valid for `T`.
/// [The module's page](super) lists the cases and their statuses.
///
/// # Examples
///
/// ```
/// #[derive(Debug, serde::Deserialize)]
/// struct Search { page: u32 }
///
/// let uri = "/?page=1&page=2".parse().unwrap();
/// let problem = body_limit::parse::query::<Search>(&uri).unwrap_err();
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

    // Reject invalid UTF-8 here, because the decoder would silently replace it with U+FFFD.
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
    // The form is parsed again whenever an attempt finds another `Option` type that needs `None`
    // for an empty value (see `Blanks`). Each retry adds a type, so there are no more retries than
    // `T` has optional fields.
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
