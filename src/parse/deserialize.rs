//! Strict deserializing, for any format.

use std::fmt::{self, Display};

use http::StatusCode;
use serde::Deserializer;
use serde_ignored::Path;

use super::message::{UNKNOWN_FIELD, explain};
use super::{FieldErrors, Payload, Problem, Source};

/// Deserializes, or lists the unknown fields up to and including the first other fault.
pub(super) fn deserialize<'de, T: Payload, D: Deserializer<'de>>(
    deserializer: D,
    source: Source,
) -> Result<T::Data, Problem> {
    let mut errors = FieldErrors::new(source);
    let mut ignored = |path: Path<'_>| {
        if !T::LENIENT {
            errors.add(Dotted(&path), UNKNOWN_FIELD);
        }
    };
    match serde_path_to_error::deserialize(serde_ignored::Deserializer::new(
        deserializer,
        &mut ignored,
    )) {
        Ok(data) if errors.is_empty() => return Ok(data),
        Ok(_) => {}
        Err(error) => {
            let text = error.inner().to_string();
            let (child, message) = explain(&text);
            match (error.path().iter().len(), child) {
                (0, child) => errors.add(child.unwrap_or(""), message),
                (_, Some(child)) => errors.add(format_args!("{}.{child}", error.path()), message),
                (_, None) => errors.add(error.path(), message),
            }
        }
    }
    Err(errors.into_problem(StatusCode::BAD_REQUEST))
}

/// Wraps well-formed data as the caller asked, validating it on the way.
pub(super) fn finish<T: Payload>(data: T::Data, source: Source) -> Result<T, Problem> {
    let mut invalid = FieldErrors::new(source);
    let value = T::build(data, &mut invalid);
    if invalid.is_empty() {
        return Ok(value);
    }
    Err(invalid.into_problem(StatusCode::UNPROCESSABLE_ENTITY))
}

/// Writes serde_ignored's path as serde_path_to_error writes its own: `pets[0].name`.
struct Dotted<'a>(&'a Path<'a>);

impl Dotted<'_> {
    /// The nearest step that the client can see. Options and newtypes are not in its data.
    fn visible<'p>(mut path: &'p Path<'p>) -> &'p Path<'p> {
        while let Path::Some { parent }
        | Path::NewtypeStruct { parent }
        | Path::NewtypeVariant { parent } = path
        {
            path = parent;
        }
        path
    }
}

impl Display for Dotted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match Self::visible(self.0) {
            Path::Seq { parent, index } => write!(f, "{}[{index}]", Dotted(parent)),
            Path::Map { parent, key } if matches!(Self::visible(parent), Path::Root) => {
                f.write_str(key)
            }
            Path::Map { parent, key } => write!(f, "{}.{key}", Dotted(parent)),
            _ => Ok(()),
        }
    }
}
