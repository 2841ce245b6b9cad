//! Strict deserializing, for any format.

use std::fmt::{self, Display};

use http::StatusCode;
use serde::Deserializer;
use serde_ignored::Path;

use super::message::{UNKNOWN_FIELD, explain};
use super::{FieldErrors, Payload, Problem, Source};

/// Deserializes a value. On failure, the `Problem` lists each unknown field that was found, and
/// then the first error of any other kind, since serde stops there.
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

/// Wraps the deserialized data in the `Valid` or `Lenient` that the caller asked for, and runs any
/// validation.
pub(super) fn finish<T: Payload>(data: T::Data, source: Source) -> Result<T, Problem> {
    let mut invalid = FieldErrors::new(source);
    let value = T::build(data, &mut invalid);
    if invalid.is_empty() {
        return Ok(value);
    }
    Err(invalid.into_problem(StatusCode::UNPROCESSABLE_ENTITY))
}

/// Displays a path from serde_ignored in the style that serde_path_to_error uses: `pets[0].name`.
struct Dotted<'a>(&'a Path<'a>);

impl Dotted<'_> {
    /// Returns the last step of `path` that the client can see. Options and newtypes exist only in
    /// the Rust type, and not in the data that the client sent.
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
