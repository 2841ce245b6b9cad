//! Each watcher beside a plain parser of its format.

use body_limit::records::{MultipartLimits, Records};
use body_limit::{BodyTooLarge, Error};
use http::{HeaderMap, HeaderValue};
use http_body_util::BodyExt;
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;

use super::framings;
use super::script::{Script, drain, run};

fn record(error: &Error) -> Option<u64> {
    BodyTooLarge::find(error)?.record()
}

/// Checks that any framing stops where the parser's first excess is, give or take `undecided` bytes. The
/// excess is an offset, and the number of its record.
fn assert_stops(
    records: Records,
    input: &[u8],
    seed: u8,
    excess: Option<(usize, u64)>,
    undecided: usize,
) {
    let (at, number) = excess.unzip();
    for body in framings(input, seed) {
        let seen = run(drain(&mut records.body(body)));
        assert_eq!(seen.error.as_ref().map(record), number.map(Some));
        let at = at.unwrap_or(input.len());
        assert!(input.starts_with(&seen.data) && (at..=at + undecided).contains(&seen.data.len()));
    }
}

pub fn lines([limit, seed, _]: [u8; 3], input: &[u8]) {
    let (limit, mut start) = (usize::from(limit % 16), 0);
    let excess = input
        .split_inclusive(|&byte| byte == b'\n')
        .zip(1..)
        .find_map(|(line, number)| {
            let text = line
                .strip_suffix(b"\r\n")
                .or(line.strip_suffix(b"\n"))
                .unwrap_or(line);
            start += line.len();
            (text.len() > limit).then(|| (start - line.len() + limit, number))
        });
    assert_stops(Records::lines(limit as u64), input, seed, excess, 1);
}

pub fn events([limit, seed, _]: [u8; 3], input: &[u8]) {
    let (limit, mut start, mut at, mut excess) = (usize::from(limit % 16), 0, 0, None);
    let (mut number, mut is_in_event) = (0, false);
    while at < input.len() && excess.is_none() {
        let text = input[at..]
            .iter()
            .take_while(|byte| !b"\r\n".contains(byte))
            .count();
        at += text;
        at = input.len().min(
            at + if input[at..].starts_with(b"\r\n") {
                2
            } else {
                1
            },
        );
        start = if text == 0 { at } else { start };
        number += u64::from(text > 0 && !is_in_event);
        is_in_event = text > 0;
        excess = (at - start > limit).then_some((start + limit, number));
    }
    assert_stops(Records::events(limit as u64), input, seed, excess, 0);
}

pub fn grpc([limit, seed, _]: [u8; 3], input: &[u8]) {
    let (mut at, mut number, mut excess) = (0, 0, None);
    while let (Some(prefix), None) = (input.get(at..at + 5), excess) {
        number += 1;
        match u32::from_be_bytes(prefix[1..].try_into().unwrap()) {
            len if len > limit.into() => excess = Some((at, number)),
            len => at += 5 + len as usize,
        }
    }
    assert_stops(Records::grpc(u64::from(limit)), input, seed, excess, 4);
}

/// Valid JSON has as many values as serde_json visits, and whatever passes parses into no more values
/// than the limit, as UTF-8 or as UTF-16. Anything has one verdict in any framing.
pub fn json_values([limit, seed, _]: [u8; 3], input: &[u8]) {
    let read = |limit| {
        let [whole, split] = framings(input, seed)
            .map(|body| run(drain(&mut Records::json_values(limit).body(body))));
        assert!(input.starts_with(&whole.data) && whole.data == split.data);
        assert_eq!(whole.error.is_some(), split.error.is_some());
        whole.error.is_none()
    };
    read(limit.into());
    if let Ok(Count(count, may_hide)) = serde_json::from_slice(input) {
        assert!((read(count) || may_hide) && !read(count - 1));
    }
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = input
            .chunks_exact(2)
            .map(|it| unit([it[0], it[1]]))
            .collect();
        String::from_utf16_lossy(&units)
    };
    let utf8 = String::from_utf8_lossy(input).into_owned();
    for text in [utf8, utf16(u16::from_le_bytes), utf16(u16::from_be_bytes)] {
        if let Ok(value) = serde_json::from_str(text.trim_start_matches('\u{feff}')) {
            assert!(!read(values_in(&value) - 1));
        }
    }
}

pub const JSON: &[&[u8]] = &[
    br#"{"a\"":[1,-2.5e+3,true,null],"\\":{}}"#,
    br#"[[],"\u0022[", false]"#,
    br#"{"$serde_json::private::RawValue":"[[0],[0],\"a\"]"}"#,
    br#"[{"\u0024serde\u005Fjson:\u003aprivate::RawValu\u0065" : "\u005b0,0,0,0]"},"$s"]"#,
    b"\xff\xfe[\0\"\0\x22\x01\"\0,\x000\0,\x000\0,\x000\0]\0",
];

fn values_in(value: &Value) -> usize {
    1 + match value {
        Value::Array(items) => items.iter().map(values_in).sum(),
        Value::Object(members) => members.values().map(|it| 1 + values_in(it)).sum(),
        _ => 0,
    }
}

/// Unlike a `Value`, it counts a key each time that it is repeated. The flag is for a string that
/// has serde_json's special key.
struct Count(usize, bool);

impl<'de> Deserialize<'de> for Count {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(Self(1, false))
    }
}

macro_rules! scalars {
    ($($visit:ident($($value:ty)?)),*) => {
        $(fn $visit<E>(self $(, _: $value)?) -> Result<Self, E> { Ok(self) })*
    };
}

impl<'de> Visitor<'de> for Count {
    type Value = Self;

    fn expecting(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("JSON")
    }

    scalars!(
        visit_unit(),
        visit_bool(bool),
        visit_i64(i64),
        visit_u64(u64),
        visit_f64(f64)
    );

    fn visit_str<E>(self, text: &str) -> Result<Self, E> {
        Ok(Self(1, text.contains("$serde_json::private::RawValue")))
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<Self, A::Error> {
        while let Some(Self(item, may_hide)) = items.next_element()? {
            self = Self(self.0 + item, self.1 || may_hide);
        }
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<Self, A::Error> {
        while let Some((Self(key, may_hide), value)) = members.next_entry::<_, Self>()? {
            self = Self(self.0 + key + value.0, self.1 || may_hide || value.1);
        }
        Ok(self)
    }
}

pub const FORMS: &[&str] = &[
    "--b\r\nContent-Disposition: x; filename=a\r\nContent-Disposition: x\r\n\r\nabcdefgh\r\n--b--",
    "--b\r\nContent-Disposition: form-data; name=a\r\n\r\nabcde\r\n--b--\r\n",
    "pre\r\n--b \t\r\ncontent-disposition: x; name=\"a\"; filename=\"\\\"b\"\r\nA: b\r\n\r\nab\r\n--\r\n-\r\n--b--",
    "x--b\r\nA:\r\n\r\n\r\n--b\r\nContent-Disposition:filename=a; FILENAME*=b\n\r\n\r\nabcdefghij\r\n--bx\r\n--b\r\n\r\n--b--",
];

fn form_records(limits: MultipartLimits, content_type: &[u8]) -> Result<Option<Records>, ()> {
    let content_type = HeaderValue::from_bytes(content_type).map_err(drop)?;
    let headers = HeaderMap::from_iter([(http::header::CONTENT_TYPE, content_type)]);
    Records::multipart(limits, &headers).map_err(drop)
}

/// Whatever passes the watcher is within the limits as multer sees it.
pub fn multipart([sizes, seed, parts]: [u8; 3], input: &[u8]) {
    let (parts, field, file) = (
        usize::from(parts % 4),
        u64::from(sizes % 16),
        u64::from(sizes / 16),
    );
    let limits = MultipartLimits::new()
        .parts(parts)
        .field(field)
        .file(file)
        .head(100);
    let records = form_records(limits, b"multipart/form-data; boundary=b")
        .unwrap()
        .unwrap();
    let [whole, split] = framings(input, seed).map(|body| run(drain(&mut records.body(body))));
    assert_eq!(format!("{:?}", whole.error), format!("{:?}", split.error));
    assert!(input.starts_with(&whole.data) && input.starts_with(&split.data));
    if whole.error.is_some() {
        return;
    }
    for body in framings(input, seed) {
        let (mut form, mut count) = (multer::Multipart::new(body.into_data_stream(), "b"), 0);
        while let Ok(Some(mut part)) = run(form.next_field()) {
            let (limit, mut len) = (
                if part.file_name().is_some() {
                    file
                } else {
                    field
                },
                0,
            );
            while let Ok(Some(chunk)) = run(part.chunk()) {
                len += chunk.len() as u64;
            }
            count += 1;
            assert!(
                count <= parts && len <= limit,
                "part {count} has {len} bytes"
            );
        }
    }
}

/// A boundary that multer finds is the one that is watched, or else the request is refused.
pub fn boundary(_: [u8; 3], input: &[u8]) {
    let content_type = [b"multipart/form-data", input].concat();
    let ours = form_records(MultipartLimits::new().parts(0), &content_type);
    if let (Ok(ours), Ok(theirs)) = (
        ours,
        multer::parse_boundary(String::from_utf8_lossy(&content_type)),
    ) {
        let mut body = ours.unwrap().body(Script::of(format!("--{theirs}\r\n")));
        assert!(run(drain(&mut body)).error.is_some());
    }
}
