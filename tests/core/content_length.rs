use body_limit::{Limit, check_content_length};
use http::{HeaderMap, HeaderValue};

use crate::support::for_seeds;

fn headers(lines: &[&str]) -> HeaderMap {
    let value = |line: &&str| HeaderValue::from_bytes(line.as_bytes()).unwrap();
    lines
        .iter()
        .map(|line| (http::header::CONTENT_LENGTH, value(line)))
        .collect()
}

fn refused(headers: &HeaderMap) -> Option<u64> {
    check_content_length(headers, 10)
        .err()
        .map(|error| error.declared().unwrap())
}

#[test]
fn a_readable_length_over_the_limit_is_refused() {
    let eleven: [&[&str]; 6] = [
        &["11"],
        &[" 11\t"],
        &["0000000000000000000000000011"],
        &["11, 11"],
        &["11", "11"],
        &["11,011", "11"],
    ];
    for lines in eleven {
        assert_eq!(refused(&headers(lines)), Some(11), "{lines:?}");
    }
    for lines in [&[][..], &["0"], &["10"], &["10, 10"]] {
        assert_eq!(refused(&headers(lines)), None, "{lines:?}");
    }
}

#[test]
fn a_length_too_large_for_any_integer_is_too_large() {
    for line in [
        "18446744073709551615",
        "18446744073709551616",
        &"9".repeat(500),
    ] {
        assert_eq!(refused(&headers(&[line])), Some(u64::MAX));
        assert!(check_content_length(&headers(&[line]), Limit::UNLIMITED).is_ok());
    }
}

#[test]
fn an_unreadable_length_is_left_to_the_counter() {
    for line in [
        "", "+11", "-11", "0x11", "11.0", "1 1", "1e9", "11,", "11, 12", "11;q=1", "١١",
    ] {
        assert_eq!(refused(&headers(&[line])), None, "{line:?}");
    }
    assert_eq!(refused(&headers(&["11", "12"])), None);
}

#[test]
fn transfer_encoding_overrides_it() {
    let mut headers = headers(&["11"]);
    headers.insert("transfer-encoding", HeaderValue::from_static("chunked"));
    assert_eq!(refused(&headers), None);
}

#[test]
fn any_text_is_refused_exactly_when_it_is_a_large_number() {
    for_seeds(5000, |rng| {
        let line: String = (0..rng.usize(..24))
            .map(|_| {
                rng.choice("00112789999+- xé".chars().collect::<Vec<_>>())
                    .unwrap()
            })
            .collect();
        let number = line
            .trim()
            .parse::<u128>()
            .ok()
            .filter(|_| !line.contains('+'));
        let expected = number
            .filter(|&n| n > 10)
            .map(|n| u64::try_from(n).unwrap_or(u64::MAX));
        assert_eq!(refused(&headers(&[&line])), expected, "{line:?}");
        assert_eq!(
            refused(&headers(&[&format!("{line},{line}"), &line])),
            expected,
            "{line:?}"
        );
    });
}
