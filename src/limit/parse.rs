//! Parses sizes as people write them in configuration.

use std::str::FromStr;

use super::{Limit, PREFIXES};

/// The error for a string that cannot be parsed as a [`Limit`]. Its message quotes the string and
/// says what is wrong with it.
///
/// ```
/// let error = "10 Mbit".parse::<body_limit::Limit>().unwrap_err();
/// assert!(error.to_string().starts_with(r#"invalid size "10 Mbit": unknown unit"#));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("invalid size {text:?}: {reason}")]
pub struct ParseLimitError {
    text: String,
    reason: &'static str,
}

impl FromStr for Limit {
    type Err = ParseLimitError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        // A size read from the start of a file may carry the file's byte-order mark.
        parse(text.trim_start_matches('\u{feff}').trim()).map_err(|reason| ParseLimitError {
            text: text.to_owned(),
            reason,
        })
    }
}

fn parse(text: &str) -> Result<Limit, &'static str> {
    if text.eq_ignore_ascii_case("unlimited") {
        return Ok(Limit::UNLIMITED);
    }
    if text.contains(',') {
        return Err("a comma is ambiguous; write 1.5 for a fraction or 1_500 to group digits");
    }
    let number = text.trim_end_matches(char::is_alphabetic);
    let unit = &text[number.len()..];
    let (whole, fraction) = match number.trim_end().split_once('.') {
        Some((whole, fraction)) => (digits(whole)?, Some(digits(fraction)?)),
        None => (digits(number.trim_end())?, None),
    };
    let scale: u64 = scale(unit).ok_or("unknown unit; use B, KiB, MiB, GiB, TiB or PiB")?;
    if fraction.is_some() && scale == 1 {
        return Err("a fraction needs a unit larger than a byte");
    }

    // The fraction is scaled by long multiplication, starting from its last digit. Unlike a float,
    // that is exact for any number of digits. The result is rounded down.
    let fraction: Vec<u64> = fraction.unwrap_or_default();
    let part: u64 = fraction
        .iter()
        .rfold(0, |carry, digit| (digit * scale + carry) / 10);
    let bytes: u64 = whole
        .iter()
        .try_fold(0_u64, |n, &digit| n.checked_mul(10)?.checked_add(digit))
        .and_then(|n| n.checked_mul(scale)?.checked_add(part))
        .ok_or("too large; write \"unlimited\" for no limit")?;
    if bytes == 0 && fraction.iter().any(|&digit| digit != 0) {
        return Err("less than one byte");
    }
    Ok(Limit(bytes))
}

/// Returns the value of each digit in `text`. Single underscores may separate groups of digits.
fn digits(text: &str) -> Result<Vec<u64>, &'static str> {
    let is_group = |group: &str| !group.is_empty() && group.bytes().all(|b| b.is_ascii_digit());
    if !text.split('_').all(is_group) {
        return Err("expected a size such as 4096, 512k or 1.5 GiB, or \"unlimited\"");
    }
    let values = text.chars().filter_map(|c| c.to_digit(10));
    Ok(values.map(u64::from).collect())
}

/// Returns the number of bytes in one `unit`.
fn scale(unit: &str) -> Option<u64> {
    let unit = unit.to_ascii_uppercase();
    if matches!(unit.as_str(), "" | "B" | "BYTE" | "BYTES") {
        return Some(1);
    }
    let power = PREFIXES.iter().position(|&p| unit.starts_with(p))? + 1;
    matches!(&unit[1..], "" | "B" | "I" | "IB").then_some(1 << (10 * power))
}
