//! Tells a real content coding from a stray label such as `none` or `UTF-8`.

/// Names that say that a body is encoded, whether or not this build can decode it: those in IANA's
/// registry, and other formats that senders use.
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

/// Also true of a name with `x-` before it, or with a parameter after it.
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
