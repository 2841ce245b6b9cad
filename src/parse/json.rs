//! JSON bodies.

use http::{Request, StatusCode};
use http_body::Body;
use mediatype::names::{APPLICATION, JSON};
use serde::de::{self, Deserialize, Visitor, value};
use serde_json::Deserializer;

use super::deserialize::{deserialize, finish};
use super::guard::{Guard, Mode};
use super::read::{Content, Format};
use super::{Payload, Problem, Source, syntax};
use crate::{BoxError, Limit};

const FORMAT: Format = Format {
    source: Source::Body,
    media_type: "application/json",
    accepts: |it| {
        (it.ty == APPLICATION && it.subty == JSON && it.suffix.is_none()) || it.suffix == Some(JSON)
    },
};

/// Reads the body of `request` as JSON, and deserializes it strictly. The body may have at most
/// `limit` bytes.
///
/// # Cancel safety
///
/// Dropping the future drops the request and everything that has been read from it.
///
/// # Errors
///
/// Returns a [`Problem`] if the body cannot be read, is over the limit, or is not valid JSON for
/// `T`. [The module's page](super) lists the cases and their statuses.
///
/// # Examples
///
/// ```
/// use body_limit::{Limit, parse};
///
/// #[derive(Debug, serde::Deserialize)]
/// struct User { name: String }
///
/// # #[tokio::main] async fn main() -> Result<(), parse::Problem> {
/// let request = |body: &str| http::Request::new(body.to_owned());
///
/// let user: User = parse::json(request(r#"{"name": "Ada"}"#), Limit::kib(16)).await?;
/// assert_eq!(user.name, "Ada");
///
/// let problem = parse::json::<User>(request(r#"{"name": 7}"#), Limit::kib(16)).await.unwrap_err();
/// assert_eq!(problem.to_string(), "name: must be a string");
/// # Ok(()) }
/// ```
pub async fn json<T: Payload>(
    request: Request<impl Body<Error: Into<BoxError>>>,
    limit: impl Into<Limit>,
) -> Result<T, Problem> {
    let content = Content::read(request, limit.into(), &FORMAT).await?;
    from_text(content.text()?)
}

/// Works like [`json`], but returns `None` if the request has no `Content-Type` and an empty body.
#[cfg(feature = "axum")]
pub(crate) async fn optional_json<T: Payload>(
    request: Request<impl Body<Error: Into<BoxError>>>,
    limit: Limit,
) -> Result<Option<T>, Problem> {
    let is_typed = request.headers().contains_key(http::header::CONTENT_TYPE);
    match Content::read(request, limit, &FORMAT).await?.text()? {
        "" if !is_typed => Ok(None),
        text => from_text(text).map(Some),
    }
}

fn from_text<T: Payload>(text: &str) -> Result<T, Problem> {
    // Parsing into `T` stops at the first value that does not fit the type, and serde_json reports
    // some such values as syntax errors. So after a failure, a second pass that ignores types
    // decides whether the JSON itself is malformed.
    let data: T::Data =
        parse::<T>(text).map_err(|misfit| syntax::fault(text).map_or(misfit, bad_request))?;
    finish(data, FORMAT.source)
}

fn parse<T: Payload>(text: &str) -> Result<T::Data, Problem> {
    // Without this check, serde would accept an array for a struct, and fill the fields in order.
    if text.trim_ascii_start().starts_with('[') && is_struct::<T::Data>() {
        return Err(bad_request("must be an object"));
    }
    let mut deserializer = Deserializer::from_str(text);
    let data: T::Data = deserialize::<T, _>(Guard(Mode::Json, &mut deserializer), FORMAT.source)?;
    deserializer
        .end()
        .map_err(|_| bad_request("has data after the JSON value"))?;
    Ok(data)
}

fn bad_request(message: impl std::fmt::Display) -> Problem {
    Problem::whole(StatusCode::BAD_REQUEST, FORMAT.source, message)
}

/// Returns whether `T` asks its deserializer for a struct.
fn is_struct<'de, T: Deserialize<'de>>() -> bool {
    struct Probe<'a>(&'a mut bool);

    impl<'de> de::Deserializer<'de> for Probe<'_> {
        type Error = value::Error;

        fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, value::Error> {
            Err(de::Error::custom("only a probe"))
        }

        fn deserialize_struct<V: Visitor<'de>>(
            self,
            _: &str,
            _: &[&str],
            visitor: V,
        ) -> Result<V::Value, value::Error> {
            *self.0 = true;
            self.deserialize_any(visitor)
        }

        serde::forward_to_deserialize_any! {
            bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
            unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
        }
    }

    let mut asked = false;
    drop(T::deserialize(Probe(&mut asked)));
    asked
}
