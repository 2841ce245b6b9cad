//! Reads the body of a request as text, and checks its size, media type and character encoding.

use bytes::Bytes;
use http::header::CONTENT_TYPE;
use http::{HeaderMap, Request, StatusCode};
use http_body::Body;
use mediatype::{MediaType, ReadParams, names};

use super::{Problem, Source};
use crate::body::declared::content_codings;
use crate::error::Undecoded;
use crate::{BoxError, Error, Limit, LimitedBody};

/// Charsets that some clients declare by default. ASCII text is the same in all of them as in
/// UTF-8, so such text is accepted. The names are compared by their letters and digits only, which
/// is how they are written here.
const ASCII_SUPERSETS: &[&str] = &[
    "ascii",
    "usascii",
    "iso646us",
    "ansix341968",
    "iso88591",
    "iso885911987",
    "88591",
    "latin1",
    "l1",
    "cp819",
    "ibm819",
    "windows1252",
    "cp1252",
    "xcp1252",
];

/// A body format, JSON or form, and the media types that are accepted for it.
pub(super) struct Format {
    pub(super) source: Source,
    pub(super) media_type: &'static str,
    pub(super) accepts: fn(&MediaType<'_>) -> bool,
}

/// A body that has been read in full, but has not yet been checked to be valid text.
pub(super) struct Content {
    bytes: Bytes,
    source: Source,
    /// The declared charset, if it is one of the [`ASCII_SUPERSETS`].
    legacy_charset: Option<String>,
}

impl Content {
    pub(super) async fn read<B>(
        request: Request<B>,
        limit: Limit,
        format: &Format,
    ) -> Result<Self, Problem>
    where
        B: Body,
        B::Error: Into<BoxError>,
    {
        let source = format.source;
        let body = request.body();
        let is_empty = body.is_end_stream() || body.size_hint().exact() == Some(0);
        let version = request.version();
        let unread = |error: Error| Problem::unread(source, error, version);
        let (head, body) = LimitedBody::from_request(request, limit)
            .map_err(|error| unread(error.into()))?
            .into_parts();
        let legacy_charset: Option<String> = check_content_type(&head.headers, format)
            .map_err(|problem| problem.leaving_unread((!is_empty).then_some(version)))?;
        if !is_empty && content_codings(&head.headers).next().is_some() {
            return Err(unread(Undecoded::NotAccepted.error()));
        }
        Ok(Self {
            bytes: body.bytes().await.map_err(unread)?,
            source,
            legacy_charset,
        })
    }

    /// Returns the body as UTF-8 text, without any byte-order mark.
    pub(super) fn text(&self) -> Result<&str, Problem> {
        let refuse =
            |message: String| Problem::whole(StatusCode::BAD_REQUEST, self.source, message);
        if let Some(encoding) = wide_encoding(&self.bytes) {
            return Err(refuse(format!("body is {encoding}, not UTF-8")));
        }
        self.check_charset(self.bytes.iter().copied())?;
        let text = std::str::from_utf8(&self.bytes).map_err(|error| {
            refuse(format!(
                "body is not UTF-8, at byte {}",
                error.valid_up_to() + 1
            ))
        })?;
        Ok(text.strip_prefix('\u{feff}').unwrap_or(text))
    }

    /// Rejects `bytes` if they would be different text in the declared charset than in UTF-8.
    pub(super) fn check_charset(&self, mut bytes: impl Iterator<Item = u8>) -> Result<(), Problem> {
        match &self.legacy_charset {
            Some(charset) if bytes.any(|byte| !byte.is_ascii()) => {
                Err(wrong_charset(self.source, charset))
            }
            _ => Ok(()),
        }
    }
}

/// Checks every `Content-Type` header. Returns the declared charset if it is one of the
/// [`ASCII_SUPERSETS`].
fn check_content_type(headers: &HeaderMap, format: &Format) -> Result<Option<String>, Problem> {
    let mut legacy: Option<String> = None;
    // Some clients send an empty value to mean that the body has no `Content-Type`.
    for line in headers
        .get_all(CONTENT_TYPE)
        .iter()
        .filter(|line| !line.is_empty())
    {
        let media_type: Option<MediaType<'_>> = line
            .to_str()
            .ok()
            .and_then(|line| MediaType::parse(line).ok());
        let Some(media_type) = media_type.filter(format.accepts) else {
            let message = format!("Content-Type must be {}", format.media_type);
            return Err(Problem::whole(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                format.source,
                message,
            ));
        };
        let Some(charset) = media_type.get_param(names::CHARSET) else {
            continue;
        };
        let charset = charset.unquoted_str().to_ascii_lowercase();
        let name: String = charset
            .chars()
            .filter(char::is_ascii_alphanumeric)
            .collect();
        if ASCII_SUPERSETS.contains(&name.as_str()) {
            legacy = Some(charset);
        } else if name != "utf8" {
            return Err(wrong_charset(format.source, &charset));
        }
    }
    Ok(legacy)
}

fn wrong_charset(source: Source, charset: &str) -> Problem {
    // The client chose this text, so the message repeats it only if it looks like a charset name.
    let is_name = (1..=40).contains(&charset.len())
        && charset
            .bytes()
            .all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b));
    let message = format!(
        "charset must be UTF-8, not {}",
        if is_name { charset } else { "another encoding" }
    );
    Problem::whole(StatusCode::UNSUPPORTED_MEDIA_TYPE, source, message)
}

/// Recognises UTF-16 and UTF-32, by a byte-order mark or by the zero bytes beside ASCII characters.
/// One such character is not enough, because UTF-8 that contains a NUL looks the same.
fn wide_encoding(bytes: &[u8]) -> Option<&'static str> {
    let has_ascii_units = |width: usize, low: usize| {
        let is_ascii = |unit: &[u8]| {
            let zeros = unit.iter().filter(|&&byte| byte == 0).count();
            matches!(unit[low], 1..=0x7f) && zeros == width - 1
        };
        let mut units = bytes.chunks_exact(width);
        units.next().is_some_and(is_ascii)
            && (units.next().is_some_and(is_ascii) || units.next_back().is_some_and(is_ascii))
    };
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => Some("UTF-32"),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] => Some("UTF-16"),
        _ if has_ascii_units(4, 0) || has_ascii_units(4, 3) => Some("UTF-32"),
        _ if has_ascii_units(2, 0) || has_ascii_units(2, 1) => Some("UTF-16"),
        _ => None,
    }
}
