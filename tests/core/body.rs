//! What only `LimitedBody` does.

use std::marker::{PhantomData, PhantomPinned};
use std::pin::Pin;
use std::task::{Context, Poll, Waker};

use body_limit::{BodyTooLarge, Error, Limit, LimitedBody};
use bytes::{Buf, Bytes};
use http::{Request, Response};
use http_body::{Body, Frame};
use http_body_util::{BodyExt, Empty, Full, Limited};
use hyper::service::service_fn;

use crate::support::net::{Client, VERSIONS, serve, text, with_header};
use crate::support::script::{Script, Step, data, drain, run, split, trailers};
use crate::support::{for_seeds, pattern};

#[test]
fn frames_and_trailers_pass_untouched() {
    let first = Bytes::from(pattern(3));
    let script = Script::new([
        Step::Data(first.clone()),
        data(""),
        data("d"),
        Step::Trailers,
    ]);
    let mut body = LimitedBody::new(script, 4);
    assert_eq!(
        run(body.frame())
            .unwrap()
            .unwrap()
            .into_data()
            .unwrap()
            .as_ptr(),
        first.as_ptr()
    );
    let rest = run(drain(&mut body));
    assert_eq!((rest.frames, rest.trailers), (vec![0, 1], Some(trailers())));
}

#[test]
fn a_hint_over_the_limit_fails_without_a_poll() {
    let mut body = LimitedBody::new(Script::of("a").hinting(11), 10);
    for _ in 0..2 {
        let error = run(body.frame()).unwrap().unwrap_err();
        assert_eq!(
            error.to_string(),
            "body is larger than the limit of 10 bytes (declared 11 bytes)"
        );
    }
    assert_eq!(body.get_ref().polls, 0);
}

#[test]
fn a_low_hint_or_header_excuses_nothing() {
    for (len, fits) in [(10, true), (11, false)] {
        let request = with_header(
            Request::new(Script::of(pattern(len)).hinting(1)),
            "content-length",
            "1",
        );
        let body = LimitedBody::from_request(request, 10).unwrap().into_body();
        assert_eq!(run(body.bytes()).ok(), fits.then(|| pattern(len).into()));
    }
}

#[test]
fn a_high_hint_or_header_refuses_a_message_up_front() {
    let by_header = with_header(Request::new(Script::of("a")), "content-length", "11");
    let by_hint = Request::new(Script::of("a").hinting(11));
    for request in [by_header, by_hint] {
        let (head, body) = request.into_parts();
        let mut response = Response::new(Script {
            steps: body.steps.clone(),
            hint: body.size_hint(),
            polls: 0,
        });
        *response.headers_mut() = head.headers.clone();
        assert_eq!(
            LimitedBody::from_response(response, 10)
                .unwrap_err()
                .declared(),
            Some(11)
        );
        let request = Request::from_parts(head, body);
        assert_eq!(
            LimitedBody::from_request(request, 10)
                .unwrap_err()
                .declared(),
            Some(11)
        );
    }
}

#[test]
fn a_bodiless_status_may_declare_any_length_but_is_still_counted() {
    for status in [100, 204, 304] {
        let response = Response::builder()
            .status(status)
            .header("content-length", 99);
        let response =
            LimitedBody::from_response(response.body(Script::of("abc")).unwrap(), 2).unwrap();
        assert_eq!(run(response.into_body().bytes()).unwrap_err().status(), 413);
    }
}

#[tokio::test]
async fn the_answer_to_head_may_declare_any_length() {
    let address = serve(service_fn(|_| async {
        Response::builder()
            .header("content-length", 5000)
            .body(Empty::<Bytes>::new())
    }))
    .await;
    for version in VERSIONS {
        let request = Request::head("/").body(Empty::new()).unwrap();
        let response = Client::connect(address, version)
            .await
            .open(request)
            .await
            .unwrap();
        assert_eq!(response.headers()["content-length"], "5000");
        let response = LimitedBody::from_response(response, 10).unwrap();
        assert_eq!(response.into_body().bytes().await.unwrap(), "");
    }
}

#[test]
fn hints_never_promise_a_clean_end_that_will_not_come() {
    assert_eq!(
        LimitedBody::new(Full::new(&b"abc"[..]), 3)
            .size_hint()
            .exact(),
        Some(3)
    );
    assert!(LimitedBody::new(Empty::<Bytes>::new(), 0).is_end_stream());
    assert_eq!(
        LimitedBody::new(Script::of("a"), 0).size_hint().upper(),
        None
    );

    let mut body = LimitedBody::new(Full::new(&b""[..]), 2);
    *body.get_mut() = Full::new(&b"abc"[..]);
    run(body.frame()).unwrap().unwrap_err();
    assert!(body.get_ref().is_end_stream());
    assert!(!body.is_end_stream());
    assert_eq!(body.size_hint().exact(), None);
}

#[tokio::test]
async fn hyper_never_sends_a_cut_body_as_a_whole_one() {
    let address = serve(service_fn(|request: Request<_>| async move {
        let limit: u64 = request.uri().path()[1..].parse().unwrap();
        let script = Script::new([data("abc"), Step::Wait, data("def")]);
        Response::builder().body(LimitedBody::new(script, limit))
    }))
    .await;
    for version in VERSIONS {
        for limit in [0, 3, 5, 6] {
            let request = Request::get(format!("/{limit}"))
                .body(Empty::new())
                .unwrap();
            let body = match Client::connect(address, version).await.open(request).await {
                Ok(response) => response.collect().await.ok().map(|body| body.to_bytes()),
                Err(_) => None,
            };
            assert_eq!(
                body,
                (limit == 6).then(|| "abcdef".into()),
                "{version:?}, {limit}"
            );
        }
    }
}

#[test]
fn any_buf_in_a_body_that_is_neither_send_nor_unpin_will_do() {
    struct Odd(std::cell::Cell<u8>, PhantomPinned, PhantomData<*const ()>);
    impl Body for Odd {
        type Data = bytes::buf::Chain<&'static [u8], &'static [u8]>;
        type Error = &'static str;
        fn poll_frame(
            self: Pin<&mut Self>,
            _: &mut Context<'_>,
        ) -> Poll<Option<Result<Frame<Self::Data>, Self::Error>>> {
            let left = self.0.replace(self.0.get().saturating_sub(1));
            Poll::Ready((left > 0).then(|| Ok(Frame::data(Buf::chain(&b"ab"[..], &b"c"[..])))))
        }
    }
    let read = |frames: u8, limit| {
        run(LimitedBody::new(Odd(frames.into(), PhantomPinned, PhantomData), limit).bytes())
    };
    assert_eq!(read(1, 3).unwrap(), "abc");
    assert_eq!(read(2, 6).unwrap(), "abcabc");
    assert_eq!(read(2, 5).unwrap_err().status(), 413);
}

#[test]
fn bytes_returns_a_lone_frame_without_a_copy() {
    let frame = Bytes::from(pattern(100));
    let script = Script::new([
        data(""),
        Step::Data(frame.clone()),
        data(""),
        Step::Trailers,
    ]);
    assert_eq!(
        run(LimitedBody::new(script, 100).bytes()).unwrap().as_ptr(),
        frame.as_ptr()
    );
}

#[test]
fn bytes_gives_all_or_an_error_under_any_split_and_any_hint() {
    for_seeds(500, |rng| {
        let input = pattern(rng.usize(..20_000));
        let limit = [input.len() as u64, rng.u64(..30_000), u64::MAX][rng.usize(..3)];
        let mut script = Script::new(split(rng, &input));
        if rng.bool() {
            script = script.hinting(rng.u64(..=limit));
        }
        let expected = (input.len() as u64 <= limit).then(|| Bytes::from(input));
        assert_eq!(run(LimitedBody::new(script, limit).bytes()).ok(), expected);
    });
}

#[test]
fn bytes_yields_to_the_executor_during_a_run_of_empty_frames() {
    let read = LimitedBody::new(Script::new(vec![data(""); 1000]), 0).bytes();
    assert!(
        std::pin::pin!(read)
            .poll(&mut Context::from_waker(Waker::noop()))
            .is_pending()
    );
}

#[test]
fn an_inner_limit_is_still_a_413() {
    let nested = LimitedBody::new(
        axum::body::Body::new(LimitedBody::new(Script::of("abc"), 2)),
        9,
    );
    let Err(Error::TooLarge(error)) = run(nested.bytes()) else {
        panic!("lost its type")
    };
    assert_eq!(error.limit(), Limit::bytes(2));

    let foreign = LimitedBody::new(Limited::new(Script::of("abc"), 2), 9);
    assert_eq!(run(foreign.bytes()).unwrap_err().status(), 413);
}

#[test]
fn responses_are_plain_text_that_names_the_limit_and_no_internals() {
    let too_large =
        run(LimitedBody::new(Script::of(pattern(1025)), Limit::kib(1)).bytes()).unwrap_err();
    let broken =
        run(LimitedBody::new(Script::new([data("a"), Step::Fail]), 9).bytes()).unwrap_err();
    assert_eq!(BodyTooLarge::find(&broken), None);
    assert_eq!(
        std::error::Error::source(&broken).unwrap().to_string(),
        "scripted failure"
    );
    for (error, status, message) in [
        (too_large, 413, "body is larger than the limit of 1 KiB\n"),
        (broken, 400, "body could not be read\n"),
    ] {
        let response = run(text(error.to_response()));
        assert_eq!(
            (response.status().as_u16(), response.body().as_str()),
            (status, message)
        );
        assert_eq!(
            response.headers()["content-type"],
            "text/plain; charset=utf-8"
        );
    }
}
