//! Distinguishes a real content coding from a meaningless `Content-Encoding` value, such as `none`
//! or `UTF-8`.

use http::HeaderMap;

use super::declared::content_codings;

/// The names which mean that a body is encoded, whether or not this build can decode it. They are
/// the codings in IANA's registry, and some other formats that senders use.
const ENCODED: &[&str] = &[
    "aes128gcm",
    "aesgcm",
    "br",
    "bzip2",
    "compress",
    "dcb",
    "dcz",
    "deflate",
    "exi",
    "gzip",
    "lz4",
    "lzma",
    "pack200-gzip",
    "snappy",
    "xz",
    "zlib",
    "zstd",
];

/// Returns whether `Content-Encoding` names a real coding.
#[allow(dead_code, reason = "only some features need it")]
pub(crate) fn is_encoded(headers: &HeaderMap) -> bool {
    content_codings(headers).any(says_encoded)
}

/// Returns whether `label` is one of the [`ENCODED`] names. An `x-` before the name is ignored, and
/// so is a parameter after it.
pub(crate) fn says_encoded(label: &[u8]) -> bool {
    let name = match label {
        [b'x' | b'X', b'-', name @ ..] | name => name,
    };
    let name = name
        .split(|&byte| byte == b';')
        .next()
        .unwrap_or(name)
        .trim_ascii();
    ENCODED
        .iter()
        .any(|known| known.as_bytes().eq_ignore_ascii_case(name))
}
