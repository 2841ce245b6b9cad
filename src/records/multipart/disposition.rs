//! Decides whether a part is a field or a file.

use memchr::memmem;

const FILENAME: &[u8] = b"filename";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Disposition {
    Field,
    File,
    /// Some parsers would treat the part as a field, and others as a file.
    Either,
}

impl Disposition {
    /// Classifies the part whose header lines are `head`.
    pub(super) fn of(head: &[u8]) -> Self {
        if filename(head).is_some_and(|name| std::str::from_utf8(name).is_ok()) {
            return Self::File;
        }
        let names_a_file = |at: usize| {
            head[at..]
                .split_at_checked(FILENAME.len())
                .is_some_and(|(word, rest)| {
                    word.eq_ignore_ascii_case(FILENAME)
                        && matches!(rest.trim_ascii_start(), [b'=' | b'*', ..])
                })
        };
        if memchr::memchr2_iter(b'f', b'F', head).any(names_a_file) {
            Self::Either
        } else {
            Self::Field
        }
    }
}

/// Returns the filename, but only if it is written in a way that every parser recognises.
fn filename(head: &[u8]) -> Option<&[u8]> {
    // Stop at an LF that has no CR before it. Some parsers end a line there, or even the whole
    // head.
    let mut lines = head
        .split(|&byte| byte == b'\n')
        .map_while(|line| line.strip_suffix(b"\r"));
    let value: &[u8] = lines.find_map(disposition)?;
    // If there are several `Content-Disposition` headers, some parsers use the first and some use
    // the last.
    if head
        .split(|&byte| byte == b'\n')
        .filter_map(disposition)
        .count()
        > 1
    {
        return None;
    }

    // multer considers only one occurrence of `filename`, even if it is inside quotes. That is the
    // first one which begins the value, or follows a `;`, a space, a tab or another `filename`.
    let before: &[u8] = memmem::find_iter(value, FILENAME)
        .map(|at| &value[..at])
        .find(|before| {
            matches!(before, [] | [.., b';' | b' ' | b'\t']) || before.ends_with(FILENAME)
        })?;
    let in_quotes = quotes(before).count() % 2 == 1;
    if in_quotes || !before.trim_ascii_end().ends_with(b";") {
        return None;
    }
    let rest = value[before.len() + FILENAME.len()..].trim_ascii_start();
    match rest.strip_prefix(b"=")?.trim_ascii_start() {
        [b'"', quoted @ ..] => quotes(quoted).next().map(|end| &quoted[..end]),
        bare => bare.split(|&byte| byte == b';').next(),
    }
}

/// Returns the header's value if `line` is a `Content-Disposition` header.
fn disposition(line: &[u8]) -> Option<&[u8]> {
    const NAME: &[u8] = b"content-disposition:";
    let (name, value) = line.split_at_checked(NAME.len())?;
    name.eq_ignore_ascii_case(NAME).then_some(value)
}

/// Returns the index of each quote in `text` that is not escaped.
fn quotes(text: &[u8]) -> impl Iterator<Item = usize> {
    memchr::memchr_iter(b'"', text).filter(|&at| !text[..at].ends_with(b"\\"))
}
