//! Decoding costs what the limit allows, and its verdict depends on the bytes alone.

use std::io::Write;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use body_limit::decode::DecodedBody;
use body_limit::server::{BodyLimitLayer, Budget};
use body_limit::{Cap, Limit};
use flate2::{Compression, write::GzEncoder};
use futures_util::stream;
use http_body_util::BodyExt;
use tokio::time::sleep;
use tower::ServiceExt;

use crate::support::compress::Format;
use crate::support::harness::{call, with_peek};
use crate::support::heap::measure;
use crate::support::net::{post, upload, with_header};
use crate::support::script::{Frames, Script, Step, data, drain, run, split};
use crate::support::{KIB, MIB, for_seeds};
use crate::{all_codings, cap, decode, encoded};

#[test]
fn one_block_of_brotli_costs_at_most_twice_the_limit_and_a_mebibyte() {
    let bomb = &b"\xcf\xff\xff\x7f\x00\x20\xc2\xe2\xb1\x80\x72\xef\xff\x0d"[..];
    for limit in [0, 64 * KIB, MIB - 16, MIB, 3 * MIB] {
        for (start, hit) in [(bomb, Some(Cap::Decoded)), (b"\x0f\x00\x80\x61", None)] {
            let mut body = decode(
                Format::Brotli,
                Script::new([data(start), Step::Fail]),
                limit,
            );
            let (error, heap) = measure(|| {
                std::iter::repeat_with(|| run(body.frame())).find_map(|it| it.unwrap().err())
            });
            assert!(limit == 0 || cap(&error.unwrap()) == hit);
            assert!(heap.peak <= 2 * limit + MIB, "{limit}: {heap:?}");
        }
    }
}

/// Words from brotli's dictionary, whose codes depend on the window, then a repeat of the start.
fn prose(len: usize) -> Vec<u8> {
    let (mut rng, mut text) = (fastrand::Rng::with_seed(1), Vec::new());
    let words = [
        "the ",
        "information ",
        "government ",
        "available ",
        "International ",
    ];
    while text.len() < len {
        text.extend(
            rng.choice(words)
                .unwrap()
                .bytes()
                .chain([rng.alphabetic() as u8]),
        );
    }
    text.truncate(len - 40);
    text.extend_from_within(..26);
    text.extend(b" documentation");
    text
}

fn wide_brotli(text: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    brotli::CompressorWriter::new(&mut out, 4096, 9, 24)
        .write_all(text)
        .unwrap();
    out
}

#[test]
fn a_narrower_window_changes_no_byte_up_to_the_limit() {
    for len in [-17, -16, -15, 0, 1].map(|off| (256 * KIB).wrapping_add_signed(off)) {
        let text = prose(len);
        let stream = wide_brotli(&text);
        let read =
            |limit| run(decode(Format::Brotli, Frames::new(stream.clone(), 999), limit).bytes());
        assert!(read(len).unwrap() == text, "{len}");
        assert_eq!(cap(&read(len - 1).unwrap_err()), Some(Cap::Decoded));
    }
}

#[tokio::test]
async fn brotli_that_reaches_past_a_narrowed_window_is_too_large_in_any_framing() {
    for repeat_at in 256 * KIB - 18..256 * KIB + 2 {
        let mut text = prose(repeat_at);
        text.splice(..40, *b"Q7#zX!k2@Vw9$Lp4%Hn6^Bt1&Jc8*Ry3(Md5)Fg0");
        text.extend_from_within(..40);
        let stream = wide_brotli(&text);
        for (frame, limit) in [(1, 200_000), (MIB, 200_000), (MIB, 256 * KIB - 16)] {
            let body = decode(Format::Brotli, Frames::new(stream.clone(), frame), limit);
            let error = body.bytes().await.unwrap_err();
            assert_eq!(cap(&error), Some(Cap::Decoded), "{repeat_at}, {frame}");
        }

        let route = Router::new()
            .fallback(|body: Bytes| async { body })
            .layer(BodyLimitLayer::new(Limit::mib(1)));
        let outer = BodyLimitLayer::overridable(Limit::mib(1)).decode(all_codings(200_000));
        let request = encoded("br", Frames::new(stream, MIB));
        let response = with_peek(route).layer(outer).oneshot(request).await;
        assert!(response.unwrap().collect().await.unwrap().to_bytes() == text);
    }
}

#[tokio::test]
async fn a_route_can_raise_the_limit_after_middleware_has_read_some_brotli() {
    let route = Router::new()
        .fallback(|body: Bytes| async { body })
        .layer(BodyLimitLayer::new(Limit::mib(1)));
    let app = with_peek(route)
        .layer(BodyLimitLayer::overridable(Limit::mib(1)).decode(all_codings(Limit::kib(64))));
    let text = prose(MIB);
    let response = app
        .oneshot(encoded("br", Frames::new(wide_brotli(&text), 999)))
        .await
        .unwrap();
    assert!(response.collect().await.unwrap().to_bytes() == text);
}

fn under_ratio(format: Format, body: Script) -> Result<usize, String> {
    let decoding = all_codings(Limit::UNLIMITED).max_ratio(100);
    let request =
        DecodedBody::from_request(encoded(format.header(), body), Limit::UNLIMITED, decoding);
    let read = run(request.unwrap().into_body().bytes());
    read.map(|bytes| bytes.len())
        .map_err(|error| error.to_string())
}

#[test]
fn the_ratio_gives_one_verdict_however_the_body_is_split() {
    let mut verdicts = std::collections::BTreeSet::new();
    for_seeds(12, |rng| {
        let (zeros, noise) = (rng.usize(200 * KIB..3 * MIB), rng.usize(..40 * KIB));
        let mut plain = vec![0; zeros];
        let at = [0, zeros][rng.usize(..2)];
        plain.splice(at..at, (0..noise).map(|_| rng.u8(..)));
        for format in [Format::Gzip, Format::Brotli, Format::Zstd] {
            let stream = format.compress(&plain);
            let size = stream.len() as u64;
            let within = plain.len() as u64 <= 100 * size;
            let declared = under_ratio(format, Script::of(&stream).hinting(size));
            let undeclared = under_ratio(format, Script::of(&stream));
            assert_eq!(declared.is_ok(), within);
            assert!(within || undeclared.is_err());
            assert_eq!(
                under_ratio(format, Script::new(split(rng, &stream)).hinting(size)),
                declared
            );
            assert_eq!(
                under_ratio(format, Script::new(split(rng, &stream))),
                undeclared
            );
            verdicts.insert((declared.is_ok(), undeclared.is_ok()));
        }
    });
    assert_eq!(
        verdicts,
        [(false, false), (true, false), (true, true)].into()
    );
}

#[test]
fn a_dense_start_is_no_reason_to_refuse_and_a_bomb_is_stopped_early() {
    let mut rng = fastrand::Rng::with_seed(1);
    let plain: Vec<u8> = vec![0; 200 * KIB]
        .into_iter()
        .chain((0..5000).map(|_| rng.u8(..)))
        .collect();
    let stream = Format::Gzip.compress(&plain);
    let packets = Script::new([data(&stream[..1400]), data(&stream[1400..])]);
    assert_eq!(under_ratio(Format::Gzip, packets), Ok(plain.len()));

    let bomb = Script::of(Format::Gzip.compress(&vec![0; 32 * MIB]));
    assert!(
        under_ratio(Format::Gzip, bomb)
            .unwrap_err()
            .contains("limit of 1600 KiB")
    );
}

#[tokio::test]
async fn no_bytes_are_an_empty_body_in_any_coding_and_framing() {
    let app = Router::new()
        .fallback(|body: Bytes| async move { assert!(body.is_empty()) })
        .layer(BodyLimitLayer::new(9).decode(all_codings(9)));
    for format in Format::ALL {
        for steps in [vec![], vec![data("")], vec![Step::Wait, Step::Trailers]] {
            let request = encoded(format.header(), Script::new(steps.clone()));
            assert_eq!(app.clone().oneshot(request).await.unwrap().status(), 200);

            let response = http::Response::builder().header("content-encoding", format.header());
            let response = DecodedBody::from_response(
                response.body(Script::new(steps)).unwrap(),
                9,
                all_codings(9),
            );
            let seen = drain(response.unwrap().body_mut()).await;
            assert!(seen.data.is_empty() && seen.error.is_none());
        }
    }
}

#[tokio::test(start_paused = true)]
async fn compressed_tricklers_lock_nobody_out() {
    let budget = Budget::new(Limit::mib(4));
    let decoding = all_codings(Limit::mib(1));
    let app = Router::new().fallback(|_: Bytes| async {}).layer(
        BodyLimitLayer::new(Limit::mib(1))
            .budget(budget)
            .decode(decoding),
    );
    for _ in 0..6 {
        let encoder = GzEncoder::new(Vec::new(), Compression::best());
        let pieces = stream::unfold((encoder, 0), |(mut encoder, second)| async move {
            if second > 0 {
                sleep(Duration::from_millis(1000)).await;
            }
            let len = if second == 0 { 520 * KIB } else { 24 * KIB };
            encoder.write_all(&vec![0; len]).unwrap();
            encoder.flush().unwrap();
            let wire = std::mem::take(encoder.get_mut());
            assert!(second == 0 || wire.len() < 64);
            (second < 7).then_some((std::io::Result::Ok(wire), (encoder, second + 1)))
        });
        let request = post("/", Body::from_stream(pieces));
        let request = with_header(request, "content-encoding", "gzip");
        tokio::spawn(app.clone().oneshot(request));
    }
    sleep(Duration::from_millis(2500)).await;
    let mut statuses = Vec::new();
    for _ in 0..4 {
        statuses.push(call(&app, upload("/", MIB, true)).await.status().as_u16());
        sleep(Duration::from_millis(1000)).await;
    }
    assert_eq!(statuses, [200; 4]);
}
