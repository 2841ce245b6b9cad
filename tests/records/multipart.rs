//! Forms. The fuzz suite compares the watcher with multer on arbitrary bytes.

use body_limit::records::MultipartLimits;
use body_limit::{BadMultipart, Error};

use crate::support::for_seeds;
use crate::support::net::{post, with_header};
use crate::{form_records, part, watch};

const END: &str = "--edge--\r\n";
const FILE: &str = r#"name="a"; filename="b""#;

fn verdict(limits: MultipartLimits, form: &str) -> String {
    let records = form_records(limits, "multipart/form-data; boundary=edge");
    watch(records.unwrap().unwrap(), form.as_bytes())
        .1
        .unwrap_or_default()
}

#[test]
fn forms_as_real_clients_send_them_pass_exactly_at_their_sizes() {
    for capture in [
        &include_bytes!("forms/curl.http")[..],
        include_bytes!("forms/node.http"),
        include_bytes!("forms/requests.http"),
    ] {
        let line_end = capture.iter().position(|&byte| byte == b'\n').unwrap();
        let content_type = std::str::from_utf8(&capture[..line_end]).unwrap();
        for ((parts, field, file), expected) in [
            ((4, 5, 30), None),
            (
                (3, 5, 30),
                Some("multipart form has more parts than the limit of 3"),
            ),
            (
                (4, 4, 30),
                Some("multipart field in part 1 is larger than the limit of 4 bytes"),
            ),
            (
                (4, 5, 29),
                Some("multipart file in part 4 is larger than the limit of 29 bytes"),
            ),
        ] {
            let limits = MultipartLimits::new().parts(parts).field(field).file(file);
            let records = form_records(limits, content_type).unwrap().unwrap();
            assert_eq!(
                watch(records, &capture[line_end + 1..]).1.as_deref(),
                expected
            );
        }
    }
}

#[test]
fn look_alikes_are_data_and_are_counted_exactly() {
    let pieces = [
        "x",
        "\r",
        "\n",
        "\r\n",
        "--",
        "\r\n--edg",
        "\r\n--edgeX",
        "\r\n--EDGE\r\n",
        "x--edge\r\n",
        "\r\n--edge-x",
        "\r\n--edge \tx",
        "\r\n--edge\rx",
    ];
    for_seeds(100, |rng| {
        let data: String = (0..rng.usize(1..8))
            .map(|_| rng.choice(pieces).unwrap())
            .collect();
        if data.contains("\r\n--edge\r\n") {
            return;
        }
        let form = format!(
            "preamble\r\n{}{}{END}",
            part("name=a", ""),
            part("name=b", &data)
        );
        let limits = |len: usize| MultipartLimits::new().parts(2).field(len as u64);
        assert_eq!(verdict(limits(data.len()), &form), "", "{data:?}");
        assert!(verdict(limits(data.len() - 1), &form).starts_with("multipart field"));
    });
}

#[test]
fn heads_padding_preamble_and_epilogue_share_one_limit() {
    let limits = MultipartLimits::new().head(20);
    for (template, fits, what) in [
        (
            "--edge\r\na: @\r\n\r\n\r\n--edge--",
            11,
            "head of multipart part 1",
        ),
        (
            "--edge@\r\na: b\r\n\r\n\r\n--edge--",
            10,
            "head of multipart part 1",
        ),
        (
            "@\r\n--edge--",
            18,
            "text before the first multipart boundary",
        ),
        ("@--edg", 15, "text before the first multipart boundary"),
        ("--edge--@", 20, "text after the last multipart boundary"),
    ] {
        let form = |len| template.replace('@', &" ".repeat(len));
        let error = verdict(limits, &form(fits + 1));
        assert!(
            error.starts_with(&format!("{what} is larger")),
            "{template:?}: {error}"
        );
        assert_eq!(verdict(limits, &form(fits)), "", "{template:?}");
    }
    let endless_padding = format!("--edge{}", " ".repeat(21));
    assert!(verdict(limits, &endless_padding).starts_with("head of"));
}

#[test]
fn the_defaults_are_a_thousand_parts_and_sixteen_kibibytes() {
    let defaults = MultipartLimits::default();
    let short = "--edge\r\na:\r\n\r\n\r\n";
    assert_eq!(verdict(defaults, &(short.repeat(1000) + END)), "");
    assert!(verdict(defaults, &(short.repeat(1001) + END)).ends_with("limit of 1000"));
    assert!(verdict(defaults, &part(&"x".repeat(16 << 10), "")).ends_with("limit of 16 KiB"));
}

#[test]
fn everything_before_the_part_at_fault_is_delivered() {
    let first = part("name=a", "abc");
    let form = format!("{first}{}{END}", part("name=a", "abcdef"));
    let delivered = |limits| {
        let records = form_records(limits, "multipart/form-data; boundary=edge");
        watch(records.unwrap().unwrap(), form.as_bytes()).0
    };
    assert_eq!(
        delivered(MultipartLimits::new().parts(1)),
        first.len() + "--edge".len()
    );
    assert!(form[..delivered(MultipartLimits::new().field(4))].ends_with("\r\n\r\nabcd"));
}

#[test]
fn a_part_that_parsers_disagree_on_gets_the_lower_limit() {
    let (field, file, either) = ([false, true], [true, false], [false, false]);
    let late = format!("name={}; filename=b", "a".repeat(17 << 10));
    for (disposition, passes) in [
        (FILE, file),
        (r#"name="a";filename = b.txt ; x=y"#, file),
        (r#"name="filename"; filename="""#, file),
        (r#"name="\""; filename="\"""#, file),
        ("name=a; filename=b; filename*=utf-8''b", file),
        (r#"name="filename""#, field),
        ("name=my_filename", field),
        (r#"name="a; filename=b""#, either),
        (r#"name="a filename"; filename="b""#, either),
        ("name=xfilenamefilename; filename=b", either),
        ("name=a; FILENAME=b", either),
        ("name=a; filename*=utf-8''b", either),
        (r#"name=a; filename="b"#, either),
        (
            "name=a\r\nContent-Disposition: form-data; filename=b",
            either,
        ),
        (
            "filename=b\r\nContent-Disposition: form-data; name=a",
            either,
        ),
        ("name=a\n\n; filename=b", either),
        (&late, either),
    ] {
        let (form, roomy) = (
            part(disposition, "abc") + END,
            MultipartLimits::new().head(1 << 20),
        );
        let passed =
            [roomy.field(2), roomy.file(2)].map(|limits| verdict(limits, &form).is_empty());
        assert_eq!(passed, passes, "{disposition:.80}");
    }
}

#[test]
fn a_form_that_can_be_split_in_two_ways_is_refused() {
    for (form, cause) in [
        (
            "--edge\r\n\r\nabc\r\n--edge--",
            BadMultipart::PartWithoutHeaders,
        ),
        (
            "--edge\r\na: b\r\n\r\n--edge\r\na: b\r\n\r\n",
            BadMultipart::PartWithoutEnd,
        ),
        (
            "--edge\r\na: b\r\n\r\n--edge--",
            BadMultipart::PartWithoutEnd,
        ),
    ] {
        assert_eq!(verdict(MultipartLimits::new(), form), cause.to_string());
    }
}

#[test]
fn the_boundary_is_found_however_it_is_written() {
    let limits = MultipartLimits::new();
    let plain = form_records(limits, "multipart/form-data; boundary=edge").unwrap();
    assert!(plain.is_some());
    for content_type in [
        "MULTIPART/Form-Data;BOUNDARY=edge",
        r#"multipart/form-data ; charset=utf-8; boundary = "edge" ;"#,
        "multipart/form-data+x; boundary_x=a; boundary=edge",
    ] {
        assert_eq!(
            form_records(limits, content_type).unwrap(),
            plain,
            "{content_type}"
        );
    }
    for (boundary, quote) in [
        ("a b,c:(=)?", "\""),
        ("----=_Part_0", ""),
        (&"b".repeat(128), ""),
    ] {
        let content_type = format!("multipart/form-data; boundary={quote}{boundary}{quote}");
        let records = form_records(limits.parts(0), &content_type)
            .unwrap()
            .unwrap();
        assert!(
            watch(records, format!("--{boundary}\r\n").as_bytes())
                .1
                .is_some()
        );
    }
    for other in [
        "text/plain",
        "multipart/mixed; boundary=a",
        "multipart/form-datas",
    ] {
        assert_eq!(form_records(limits, other).unwrap(), None);
    }
}

#[test]
fn an_uncertain_boundary_is_a_400_that_names_the_cause() {
    let long = format!("boundary={}", "b".repeat(129));
    for (parameters, cause) in [
        ("charset=utf-8", BadMultipart::NoBoundary),
        ("boundary=a; Boundary=b", BadMultipart::SeveralBoundaries),
        ("boundary=a; boundary*0=b", BadMultipart::SeveralBoundaries),
        (
            r#"x="; boundary=a;"; boundary=b"#,
            BadMultipart::SeveralBoundaries,
        ),
        ("boundary=", BadMultipart::InvalidBoundary),
        ("boundary=a,b", BadMultipart::InvalidBoundary),
        (r#"boundary="a\b""#, BadMultipart::InvalidBoundary),
        (r#"boundary="a;b""#, BadMultipart::InvalidBoundary),
        (r#"boundary="a ""#, BadMultipart::InvalidBoundary),
        (&long, BadMultipart::InvalidBoundary),
    ] {
        let error = form_records(
            MultipartLimits::new(),
            &format!("multipart/form-data; {parameters}"),
        );
        assert!(
            matches!(error, Err(Error::BadMultipart(found)) if found == cause),
            "{parameters}"
        );
        assert_eq!(error.unwrap_err().status(), 400);
    }
    let latin1 = http::HeaderValue::from_bytes(b"multipart/form-data; boundary=\"\xa0\"").unwrap();
    let latin1 = http::HeaderMap::from_iter([(http::header::CONTENT_TYPE, latin1)]);
    assert!(body_limit::records::Records::multipart(MultipartLimits::new(), &latin1).is_err());

    let two = with_header(post("/", ()), "content-type", "text/plain");
    let two = with_header(two, "content-type", "multipart/form-data; boundary=a");
    let error = body_limit::records::Records::multipart(MultipartLimits::new(), two.headers());
    assert!(matches!(
        error,
        Err(Error::BadMultipart(BadMultipart::SeveralContentTypes))
    ));
}
