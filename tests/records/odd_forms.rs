//! `protect` passes any form that costs a parser little. Limits that a user sets refuse what they
//! cannot check.

use axum::Router;
use axum::body::Bytes;
use body_limit::Limit;
use body_limit::axum::protect;
use body_limit::records::MultipartLimits;
use body_limit::server::BodyLimitLayer;
use tower_http::decompression::RequestDecompressionLayer;

use crate::part;
use crate::support::compress::Format;
use crate::support::harness::call;
use crate::support::net::{post, with_header};
use crate::support::script::{Frames, Script, Step, data, run};

const EDGE: &str = "multipart/form-data; boundary=edge";
const END: &str = "--edge--\r\n";
/// An empty field as Werkzeug writes it, and an empty form's one part as .NET does.
const NO_LINE_END: &str = "--edge\r\nContent-Disposition: form-data; name=a\r\n\r\n";
const NO_HEADERS: &str = "--edge\r\n\r\n";

fn default() -> BodyLimitLayer {
    protect(Limit::mib(8))
}

fn own() -> BodyLimitLayer {
    default().multipart(MultipartLimits::new())
}

/// The answer of a route that takes `Bytes`, which must be the same for any framing.
fn answer(layer: BodyLimitLayer, headers: &[(&'static str, &str)], body: &[u8]) -> String {
    let app = Router::new()
        .fallback(|_: Bytes| async {})
        .layer(RequestDecompressionLayer::new().pass_through_unaccepted(true))
        .layer(layer);
    let [whole, split] = [usize::MAX, 7].map(|frame| {
        let request = post("/", Frames::new(body.to_vec(), frame));
        let add = |request, &(name, value)| with_header(request, name, value);
        let response = run(call(&app, headers.iter().fold(request, add)));
        format!("{} {}", response.status().as_u16(), response.body())
    });
    assert_eq!(whole, split);
    whole.trim_end().to_owned()
}

fn verdict(layer: BodyLimitLayer, content_type: &str, body: &str) -> String {
    answer(layer, &[("content-type", content_type)], body.as_bytes())
}

fn large() -> String {
    let mut rng = fastrand::Rng::with_seed(1);
    let noise: String = (0..100_000).map(|_| rng.alphanumeric()).collect();
    part("name=a", &noise) + END
}

#[test]
fn only_limits_that_a_user_sets_refuse_an_odd_form() {
    let line_feeds = large().replace("\r\n", "\n");
    for (content_type, body, cause) in [
        ("multipart/form-data", large(), "no boundary parameter"),
        (EDGE, line_feeds, "end in LF"),
        (EDGE, NO_LINE_END.to_owned() + &large(), "no line end"),
        (EDGE, NO_LINE_END.to_owned() + END, "no line end"),
        (EDGE, NO_HEADERS.to_owned() + END, "no headers"),
        (EDGE, NO_HEADERS.to_owned() + &large(), "no headers"),
        (EDGE, END.to_owned() + &"x".repeat(20_000), "after the last"),
    ] {
        assert_eq!(verdict(default(), content_type, &body), "200", "{cause}");
        let refusal = verdict(own(), content_type, &body);
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[test]
fn no_odd_header_or_part_hides_the_parts_after_it() {
    let ordinary = part("name=a", "x");
    let false_end = NO_LINE_END.to_owned() + END;
    let long_and_bare = format!("{NO_HEADERS}{}\r\n", "x".repeat(99));
    let twice = [("content-type", "text/plain"), ("content-type", EDGE)];
    for headers in [
        &[("content-type", EDGE)][..],
        &[("content-type", &format!("{EDGE}; boundary=\"edge\""))],
        &twice,
    ] {
        for (first, rest) in [
            (NO_LINE_END, &ordinary[..]),
            (NO_HEADERS, &ordinary),
            (&false_end, &ordinary),
            (NO_LINE_END, NO_LINE_END),
            (NO_HEADERS, NO_HEADERS),
            (NO_HEADERS, &long_and_bare),
        ] {
            let form = |parts: usize| format!("{first}{}{END}", rest.repeat(parts - 1));
            assert_eq!(answer(default(), headers, form(1000).as_bytes()), "200");
            assert_eq!(
                answer(default(), headers, form(1001).as_bytes()),
                "413 multipart form has more parts than the limit of 1000"
            );
        }
    }
}

#[test]
fn what_multer_would_search_again_on_each_read_is_refused() {
    let run_on = "x".repeat(17_000);
    for (body, says) in [
        (large().replace("edge", "other"), "boundary was not found"),
        (format!("--edge\r\n{run_on}"), "head of multipart part 1 "),
        (format!("{NO_HEADERS}{run_on}"), "head of multipart part 1 "),
        (
            format!("{NO_LINE_END}--edge\r\na\r\n{NO_HEADERS}{run_on}"),
            "head of multipart part 3 ",
        ),
        (
            format!("--edge\r\n{}\r\n", "x".repeat(999)).repeat(17),
            "head of multipart part 1 ",
        ),
    ] {
        let refusal = verdict(default(), EDGE, &body);
        assert!(
            refusal.starts_with("413") && refusal.contains(says),
            "{refusal}"
        );
    }
}

#[test]
fn boundaries_must_agree() {
    for layer in [default(), own()] {
        let with = |second| verdict(layer.clone(), &format!("{EDGE}; boundary={second}"), END);
        assert_eq!(with("edge"), "200");
        assert!(with("other").contains("more than one boundary"));
    }
    let other = "multipart/form-data; boundary=other";
    let lines = [("content-type", EDGE), ("content-type", other)];
    assert!(answer(default(), &lines, END.as_bytes()).starts_with("400"));
}

#[test]
fn a_form_that_is_still_encoded_is_a_415_where_it_matters() {
    let gzip = [("content-type", EDGE), ("content-encoding", "gzip")];
    let [small, large] = [part("name=a", "x") + END, large()];
    for (layer, form, passes) in [
        (default(), &small, true),
        (default(), &large, false),
        (own(), &small, false),
        (own(), &large, false),
    ] {
        let said = answer(layer, &gzip, &Format::Gzip.compress(form.as_bytes()));
        let expected = if passes {
            "200"
        } else {
            "415 multipart form is still encoded"
        };
        assert!(said.starts_with(expected), "{said}");
    }
    let stray = [("content-type", EDGE), ("content-encoding", "UTF-8")];
    assert_eq!(answer(own(), &stray, large.as_bytes()), "200");
}

#[test]
fn multer_never_sees_a_1001st_part() {
    let pieces = [
        "--edge",
        "--edge\r\n",
        "--",
        "\r\n",
        "\r\n\r\n",
        "\n",
        " ",
        "a: b",
    ];
    let ordinary = "--edge\r\na: b\r\n\r\n\r\n";
    let mut most = 0;
    crate::support::for_seeds(150, |rng| {
        let (sender, parts) = std::sync::mpsc::channel();
        let count = move |mut form: axum::extract::Multipart| async move {
            while let Ok(Some(_)) = form.next_field().await {
                sender.send(()).unwrap();
            }
        };
        let odd: String = (0..rng.usize(..9))
            .map(|_| rng.choice(pieces).unwrap())
            .collect();
        let form = [
            &ordinary.repeat(999),
            "--edge\r\n",
            &odd,
            "\r\n",
            &ordinary.repeat(9),
        ]
        .concat();
        // multer reads ahead, so it must be kept waiting to parse what comes before a refusal.
        let steps = form
            .as_bytes()
            .chunks(19)
            .flat_map(|it| [data(it), Step::Wait, Step::Wait]);
        let request = with_header(post("/", Script::new(steps)), "content-type", EDGE);
        run(call(
            &Router::new().fallback(count).layer(default()),
            request,
        ));
        most = most.max(parts.try_iter().count());
    });
    assert_eq!(most, 1000);
}
