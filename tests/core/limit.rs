use body_limit::Limit;

use crate::support::for_seeds;

#[test]
fn units_are_powers_of_1024_and_saturate() {
    assert_eq!(
        [Limit::kib(3), Limit::mib(3), Limit::gib(3)].map(Limit::as_u64),
        [3 << 10, 3 << 20, 3 << 30]
    );
    assert_eq!(Limit::default(), Limit::mib(1));
    assert_eq!(Limit::gib(1 << 34), Limit::UNLIMITED);
}

#[test]
fn sizes_parse_as_people_type_them() {
    for (text, bytes) in [
        ("0", 0),
        ("0.0k", 0),
        ("512k", 512 << 10),
        ("10 MB", 10 << 20),
        ("10mb", 10 << 20),
        ("10\u{a0}MB", 10 << 20),
        ("1.5GiB", 3 << 29),
        ("10Mi", 10 << 20),
        ("2T", 2 << 40),
        ("1_000_000", 1_000_000),
        ("\u{feff} 7 B\r\n", 7),
        ("1 byte", 1),
        ("0.1k", 102),
        ("0.99999999999999999999999999999999999999999999k", 1023),
        ("9007199254740993", (1 << 53) + 1),
        (" UnLimited ", u64::MAX),
    ] {
        assert_eq!(text.parse(), Ok(Limit::bytes(bytes)), "{text:?}");
    }
}

#[test]
fn anything_else_is_an_error_that_quotes_the_text() {
    for (reason, texts) in [
        (
            "expected a size",
            &[
                "", " ", "k", "off", "none", "-1", "+1", "1e6", "0x10", "1 000", "1__0", "_1",
                "1_", "1.", ".5k", "1.2.3k", "1k2", "1 k b", "１",
            ][..],
        ),
        ("comma", &["1,000", "1,5 MB"]),
        (
            "unknown unit",
            &["1x", "1kk", "1 Mbit", "1 iB", "1é", "1Ké"],
        ),
        ("fraction", &["1.5", "1.000", "2.0 B"]),
        ("less than one byte", &["0.0001k"]),
        ("too large", &["18446744073709551616", "16384P"]),
    ] {
        for text in texts {
            let message = text.parse::<Limit>().unwrap_err().to_string();
            assert!(
                message.contains(&format!("{text:?}")) && message.contains(reason),
                "{message}"
            );
        }
    }
}

#[test]
fn display_uses_the_largest_exact_unit() {
    let shown = [0, 1, 1000, 1024, 1536 << 10, 1 << 30, 1 << 60, u64::MAX]
        .map(|n| Limit::bytes(n).to_string());
    assert_eq!(
        shown,
        [
            "0 bytes",
            "1 byte",
            "1000 bytes",
            "1 KiB",
            "1536 KiB",
            "1 GiB",
            "1024 PiB",
            "unlimited"
        ]
    );
}

#[test]
fn a_limit_survives_display_and_parse() {
    for_seeds(5000, |rng| {
        let limit = Limit::bytes(rng.u64(..) >> rng.u32(..64) << rng.u32(..64));
        assert_eq!(limit.to_string().parse(), Ok(limit));
    });
}

#[test]
fn any_text_gives_a_limit_or_an_error_that_quotes_it() {
    let pieces = [
        "0",
        "1",
        "99999999999",
        ".",
        "_",
        ",",
        " ",
        "-",
        "k",
        "P",
        "i",
        "B",
        "é",
        "ß",
        "\u{212a}",
        "unlimited",
    ];
    for_seeds(20_000, |rng| {
        let text: String = (0..rng.usize(..7))
            .map(|_| rng.choice(pieces).unwrap())
            .collect();
        match text.parse::<Limit>() {
            Ok(limit) => assert_eq!(limit.to_string().parse(), Ok(limit)),
            Err(error) => assert!(error.to_string().contains(&format!("{text:?}"))),
        }
    });
}

#[cfg(feature = "serde")]
#[test]
fn serde_takes_a_number_or_a_string() {
    use serde::de::{Deserialize, IntoDeserializer, value};

    let read = |json| serde_json::from_str::<Limit>(json).map_err(|error| error.to_string());
    assert_eq!(read("2048"), Ok(Limit::kib(2)));
    assert_eq!(read(r#""2k""#), Ok(Limit::kib(2)));
    assert!(read(r#""2x""#).unwrap_err().contains(r#""2x""#));
    for json in ["-1", "1.5", "null", "true"] {
        assert!(
            read(json).unwrap_err().contains("a whole number of bytes"),
            "{json}"
        );
    }
    assert_eq!(
        Limit::deserialize(IntoDeserializer::<value::Error>::into_deserializer(5_i64)),
        Ok(Limit::bytes(5))
    );
    assert_eq!(
        serde_json::to_string(&[Limit::kib(2), Limit::UNLIMITED]).unwrap(),
        r#"["2 KiB","unlimited"]"#
    );
}
