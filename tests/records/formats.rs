//! Where lines, events and gRPC messages begin and end.

use body_limit::records::Records;

use crate::{message, watch};

#[test]
fn a_line_is_limited_without_its_ending() {
    for (input, stops_at) in [
        ("", None),
        ("abc\nabc\r\nabc", None),
        ("\n\r\n\n", None),
        ("ab\r\r\n", None),
        ("abc\r\r\n", Some((3, 1))),
        ("abc\nabcd\nabc\n", Some((7, 2))),
        ("a\r\nabcd", Some((6, 2))),
        ("abc\rx\n", Some((3, 1))),
        ("abc\r", Some((4, 1))),
        ("\n\r\na\n\nabcd\n\n", Some((9, 5))),
    ] {
        let error =
            stops_at.map(|(_, line)| format!("line {line} is larger than the limit of 3 bytes"));
        let expected = (stops_at.map_or(input.len(), |(at, _)| at), error);
        assert_eq!(
            watch(Records::lines(3), input.as_bytes()),
            expected,
            "{input:?}"
        );
    }
}

#[test]
fn an_event_is_limited_up_to_its_blank_line() {
    for (input, stops_at) in [
        ("a\nb\n\nabc\n\n", None),
        ("a\rb\r\rabc\r\r", None),
        ("ab\r\n\r\nab\r\n\r\n", None),
        ("abc\n\r\nabc\r\r\nab\r\n\nabcd", None),
        ("\n\r\n\r\r\n\n\n\n\r\nabc\n", None),
        ("a\nb\nc\n\n", Some((4, 1))),
        ("a\r\nb\r\n\r\n", Some((4, 1))),
        ("abc\r\n\r\n", Some((4, 1))),
        ("a\n\nabcde", Some((7, 2))),
        ("\n:\n:\n\n\r\n\na\r\rabcde", Some((16, 3))),
    ] {
        let error =
            stops_at.map(|(_, event)| format!("event {event} is larger than the limit of 4 bytes"));
        let expected = (stops_at.map_or(input.len(), |(at, _)| at), error);
        assert_eq!(
            watch(Records::events(4), input.as_bytes()),
            expected,
            "{input:?}"
        );
    }
}

#[test]
fn a_grpc_message_is_refused_on_its_prefix() {
    let fine = [message(0), message(300), message(0), message(7)].concat();
    assert_eq!(watch(Records::grpc(300), &fine), (fine.len(), None));
    for (prefix, declared) in [
        (&message(301)[..5], 301),
        (b"\x01\xff\xff\xff\xff", u32::MAX),
    ] {
        let error = format!(
            "gRPC message 5 is larger than the limit of 300 bytes (declared {declared} bytes)"
        );
        let input = [&fine, prefix].concat();
        assert_eq!(watch(Records::grpc(300), &input), (fine.len(), Some(error)));
    }
}
