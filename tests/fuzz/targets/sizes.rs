//! Sizes in configuration and in Content-Length.

use body_limit::{Limit, check_content_length};
use http::{HeaderMap, HeaderValue};

pub fn size(_: [u8; 3], input: &[u8]) {
    let text = String::from_utf8_lossy(input);
    let parsed = text.parse::<Limit>();
    if text.bytes().all(|byte| byte.is_ascii_digit()) {
        assert_eq!(parsed.clone().ok(), text.parse().ok().map(Limit::bytes));
    }
    if let Ok(limit) = parsed {
        assert_eq!(limit.to_string().parse(), Ok(limit));
    }
}

pub fn content_length([limit, ..]: [u8; 3], input: &[u8]) {
    let mut headers = HeaderMap::new();
    for line in input.split(|&byte| byte == b'\n') {
        let Ok(line) = HeaderValue::from_bytes(line) else {
            return;
        };
        headers.append("content-length", line);
    }
    let values: Vec<Option<u64>> = String::from_utf8_lossy(input)
        .split(['\n', ','])
        .map(|item| item.trim_matches([' ', '\t']))
        .map(|item| {
            let is_number = !item.is_empty() && item.bytes().all(|byte| byte.is_ascii_digit());
            is_number.then(|| item.parse().unwrap_or(u64::MAX))
        })
        .collect();
    let agreed = values[0].filter(|_| values.iter().all(|value| *value == values[0]));
    let refused = check_content_length(&headers, u64::from(limit)).err();
    assert_eq!(
        refused.and_then(|it| it.declared()),
        agreed.filter(|&it| it > limit.into())
    );
}
