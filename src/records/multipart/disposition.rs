//! Whether a part is a field or a file.

use memchr::memmem;

const FILENAME: &[u8] = b"filename";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Disposition {
    Field,
    File,
    /// Parsers disagree.
    Either,
}

impl Disposition {
    /// Of the part whose header lines are `head`.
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

/// The filename, if it is written so that every parser finds it.
fn filename(head: &[u8]) -> Option<&[u8]> {
    // Some parsers end a line, or the head, at an LF that has no CR.
    let mut lines = head
        .split(|&byte| byte == b'\n')
        .map_while(|line| line.strip_suffix(b"\r"));
    let value: &[u8] = lines.find_map(disposition)?;
    // Of several, some take the first and some the last.
    if head
        .split(|&byte| byte == b'\n')
        .filter_map(disposition)
        .count()
        > 1
    {
        return None;
    }

    // multer tries only the first time that the word stands apart or follows itself, even in quotes.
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

/// The value, if `line` is a Content-Disposition.
fn disposition(line: &[u8]) -> Option<&[u8]> {
    const NAME: &[u8] = b"content-disposition:";
    let (name, value) = line.split_at_checked(NAME.len())?;
    name.eq_ignore_ascii_case(NAME).then_some(value)
}

/// Where `text` has a quote that is not escaped.
fn quotes(text: &[u8]) -> impl Iterator<Item = usize> {
    memchr::memchr_iter(b'"', text).filter(|&at| !text[..at].ends_with(b"\\"))
}
