//! Each target takes any bytes, and panics if something that must always hold does not.
//! The first three bytes are its settings.

mod decoding;
mod parsing;
mod records;
#[allow(dead_code)]
#[path = "../../support/script.rs"]
mod script;
mod sizes;

pub struct Target {
    pub name: &'static str,
    pub check: fn(&[u8]),
    pub samples: fn() -> Vec<Vec<u8>>,
}

macro_rules! targets {
    ($($module:ident::$name:ident, $samples:expr;)*) => {
        pub const ALL: &[Target] = &[$(Target {
            name: stringify!($name),
            check: |input| {
                if let Some((settings, input)) = input.split_first_chunk() {
                    $module::$name(*settings, input);
                }
            },
            samples: || $samples.iter().map(|it| [b"\x05\x09\x01", AsRef::<[u8]>::as_ref(it)].concat()).collect(),
        }),*];
    };
}

targets! {
    sizes::size, ["1.5 GiB", "1_000_000", "unlimited", "18446744073709551615", "0.001k"];
    sizes::content_length, ["7", "5, 5\n5", "0009", "18446744073709551616", "+6"];
    records::lines, ["abcde\r\nabcd\n\nabcde\r", "\r\r\n\r\n"];
    records::events, ["a\nb\n\nabc\r\n\r\nab\r\r\n\n", "\r\n\r\n"];
    records::grpc, ["\0\0\0\0\x05hello\0\0\0\0\0\x01\0\0\0\x06"];
    records::json_values, records::JSON;
    records::multipart, records::FORMS;
    records::boundary, ["; boundary=edge", "+x;a=\"b;\"; BOUNDARY=\"a b\"", "; boundary*=a;boundary=b"];
    decoding::decoder, decoding::streams();
    decoding::reader, decoding::streams();
    decoding::slice, decoding::streams();
    decoding::detect, decoding::files();
    parsing::json, parsing::JSON;
    parsing::form, ["n=5&x=1.5&list=1&list=2&kind=A&text=a+%C3%A9\r\n", "kind=&x=inf&flag=on&n="];
}

/// `input` in one frame, and cut up as `seed` says.
fn framings(input: &[u8], seed: u8) -> [script::Script; 2] {
    let steps = script::split(&mut fastrand::Rng::with_seed(seed.into()), input);
    [script::Script::of(input), script::Script::new(steps)]
}
