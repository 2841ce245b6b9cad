//! The accessors and conversions that the ecosystem expects.

mod support;

use std::io::Read;
use std::pin::{Pin, pin};

use body_limit::decode::{Coding, DecodedBody, DecodedReader, Decoding};
use body_limit::io::{LimitedReader, LimitedWriter};
use body_limit::parse::{FieldErrors, Lenient, Source, Valid, Validate};
use body_limit::records::Records;
use body_limit::server::{BodyLimitLayer, BufferBodyLayer};
use body_limit::*;
use support::script::{Script, run};

#[test]
fn a_service_gives_back_the_one_that_it_wraps() {
    let mut limited = BodyLimitLayer::new(1).wrap(BufferBodyLayer.wrap(1));
    *limited.get_mut().get_mut() += 1;
    assert_eq!(*limited.get_ref().get_ref(), 2);
    assert_eq!(limited.into_inner().into_inner(), 2);
}

#[test]
fn a_pinned_adapter_lends_what_it_wraps_pinned() {
    let (inner, quota, lines) = (|| String::from("inner"), Quota::new(9), Records::lines(9));
    let decoding = Decoding::new([Coding::Gzip], 9);
    let decoded = DecodedBody::from_request(http::Request::new(inner()), 9, decoding);
    let check = |pinned: Pin<&mut String>| assert_eq!(*pinned, "inner");
    check(pin!(LimitedBody::new(inner(), 9)).get_pin_mut());
    check(pin!(LimitedStream::new(inner(), 9)).get_pin_mut());
    check(pin!(LimitedReader::new(inner(), 9)).get_pin_mut());
    check(pin!(LimitedWriter::new(inner(), 9)).get_pin_mut());
    check(pin!(DecodedReader::new(inner(), Coding::Gzip, 9)).get_pin_mut());
    check(pin!(quota.reader(inner())).get_pin_mut());
    check(pin!(quota.writer(inner())).get_pin_mut());
    check(pin!(lines.body(inner())).get_pin_mut());
    check(pin!(lines.reader(inner())).get_pin_mut());
    check(pin!(decoded.unwrap().into_body()).get_pin_mut());
}

#[test]
fn each_refusal_converts_to_an_error() {
    let mut values = Records::json_values(1).reader(&b"[1]"[..]);
    let found = Error::find(&values.read_to_end(&mut Vec::new()).unwrap_err());
    let Some(Error::TooManyValues(values)) = found else {
        panic!("{found:?}");
    };
    assert!(matches!(values.into(), Error::TooManyValues(it) if it == values));
    assert_eq!(Error::from(TooSlow::MinRate(1)).status(), 408);
    assert_eq!(Error::from(Corrupt::CutOff).status(), 400);
    assert_eq!(Error::from(BadMultipart::NoBoundary).status(), 400);
    let _: fn(OverBudget) -> Error = Error::from;
    let _: fn(UnsupportedEncoding) -> Error = Error::from;
    let _: fn(TooManyParts) -> Error = Error::from;
}

#[test]
fn a_user_can_make_the_error_that_an_adapter_gives() {
    let refusal = |body| BodyTooLarge::find(&run(LimitedBody::new(body, 4).bytes()).unwrap_err());
    let made = BodyTooLarge::new(4, Cap::Size);
    assert_eq!(refusal(Script::of("hello")), Some(made));
    assert_eq!(
        refusal(Script::of("hello").hinting(5)),
        Some(made.with_declared(5))
    );
    assert_eq!(u64::from(made.limit()), 4);
}

#[test]
fn a_user_can_test_a_validator() {
    struct Age(u8);
    impl Validate for Age {
        fn validate(&self, errors: &mut FieldErrors) {
            errors.add("age", format_args!("is not {}", self.0));
        }
    }

    let (parsed, mut errors) = (Valid(Lenient(Age(7))), FieldErrors::default());
    Age::validate(&parsed, &mut errors);
    let [error] = errors.as_slice() else {
        panic!("{errors:?}");
    };
    assert_eq!(
        (error.source(), error.field(), error.message()),
        (Source::Body, Some("age"), "is not 7")
    );
}

#[test]
fn prefixes_are_equal_if_their_bytes_and_their_ends_are() {
    let prefix = |text| run(read_prefix(Script::of(text), 2)).unwrap();
    assert_eq!(prefix("abc"), prefix("abd"));
    assert_ne!(prefix("abc"), prefix("ab"));
}

#[test]
fn a_body_too_large_gives_the_response_that_an_error_does() {
    let error = BodyTooLarge::new(4, Cap::Size).with_declared(5);
    let (own, wrapped) = (error.to_response(), Error::from(error).to_response());
    assert_eq!(own.status(), 413);
    assert_eq!(own.headers(), wrapped.headers());
    let text = |response| run(support::net::text(response)).into_body();
    assert_eq!(text(own), text(wrapped));
}
