//! Watching records.

use std::convert::Infallible;
use std::hint::black_box;
use std::io::{BufRead, BufReader};
use std::task::Poll;

use axum::Router;
use axum::body::Body;
use axum::extract::Multipart;
use body_limit::Limit;
use body_limit::axum::protect;
use body_limit::records::Records;
use bytes::Bytes;
use futures_util::stream;
use tower::ServiceExt;

use super::bodies::pass;
use super::support::net::{post, send, serve_axum, with_header};
use super::support::script::{Frames, run};
use super::support::{KIB, MIB};

pub const LEN: usize = 64 * MIB;
const FRAME: usize = 16 * KIB;

/// Records of 200 bytes that are also text lines, so that one peer serves for all.
fn repeated(start: &[u8], end: &[u8]) -> Bytes {
    let text: Vec<u8> = vec![b'x'; 200 - start.len() - end.len()];
    [start, &text, end].concat().repeat(LEN / 200).into()
}

pub fn lines() -> (Records, Bytes) {
    (Records::lines(Limit::kib(1)), repeated(b"", b"\n"))
}

pub fn events() -> (Records, Bytes) {
    (Records::events(Limit::kib(1)), repeated(b"data: ", b"\n\n"))
}

pub fn grpc() -> (Records, Bytes) {
    // Two messages, since one length of 195 would not be UTF-8.
    let second: Vec<u8> = [&b"\0\0\0\0\x5f"[..], &[b'x'; 95], b"\0\0\0\0\x5f"].concat();
    (Records::grpc(Limit::kib(1)), repeated(&second, b"\n"))
}

/// Both sides copy the input once, as they would from a socket.
pub fn watch(records: Records, input: &Bytes) {
    assert_eq!(
        pass(records.body(Frames::new(input.clone(), FRAME))),
        input.len()
    );
}

pub fn read_lines(input: &[u8]) {
    BufReader::with_capacity(FRAME, input)
        .lines()
        .for_each(|line| drop(black_box(line.unwrap())));
}

/// A form with one file of seeded noise.
pub fn upload(len: usize) -> Bytes {
    let mut file: Vec<u8> = vec![0; len];
    fastrand::Rng::with_seed(1).fill(&mut file);
    let head: String =
        format!("--{BOUNDARY}\r\nContent-Disposition: form-data; name=a; filename=a\r\n\r\n");
    [
        head.as_bytes(),
        &file,
        format!("\r\n--{BOUNDARY}--\r\n").as_bytes(),
    ]
    .concat()
    .into()
}

const BOUNDARY: &str = "------------------------6afdf9e3aa20a4a7";

fn app(watched: bool) -> Router {
    let handler = |mut form: Multipart| async move {
        let (mut file, mut len) = (form.next_field().await.unwrap().unwrap(), 0);
        while let Some(chunk) = file.chunk().await.unwrap() {
            len += chunk.len();
        }
        assert_eq!(len, LEN);
    };
    let layer = protect(Limit::gib(1)).without_pace();
    let layer = if watched {
        layer
    } else {
        layer.without_multipart()
    };
    Router::new().fallback(handler).layer(layer)
}

fn request<B>(body: B) -> http::Request<B> {
    let content_type: String = format!("multipart/form-data; boundary={BOUNDARY}");
    with_header(post("/", body), "content-type", &content_type)
}

/// With the client on the same thread.
pub fn upload_over_loopback(form: &Bytes, watched: bool) {
    super::runtime().block_on(async {
        let address = serve_axum(app(watched)).await;
        let request = request(Frames::new(form.clone(), FRAME));
        assert_eq!(
            send(address, http::Version::HTTP_11, request)
                .await
                .status(),
            200
        );
    });
}

pub fn upload_from_memory(form: &Bytes, watched: bool) {
    // As hyper does it, with a wait between frames. Without one, multer would buffer them all.
    let (mut rest, mut waits) = (form.clone(), false);
    let frames = stream::poll_fn(move |cx| {
        waits = !waits;
        if waits {
            cx.waker().wake_by_ref();
            return Poll::Pending;
        }
        let frame: Bytes = Bytes::copy_from_slice(&rest.split_to(rest.len().min(FRAME)));
        Poll::Ready((!frame.is_empty()).then_some(Ok::<_, Infallible>(frame)))
    });
    let response = run(app(watched).oneshot(request(Body::from_stream(frames))));
    assert_eq!(response.unwrap().status(), 200);
}

/// About 1 MiB each of an ordinary API document, an array of numbers, and a schema whose keys begin
/// as serde_json's special one does.
pub fn json_documents() -> [(&'static str, Bytes); 3] {
    let mut rng = fastrand::Rng::with_seed(1);
    let user = |id: u32| {
        let mut word =
            |most| -> String { (0..rng.usize(3..most)).map(|_| rng.lowercase()).collect() };
        serde_json::json!({
            "id": id,
            "name": word(20),
            "email": format!("{}@example.com", word(12)),
            "active": id % 3 > 0,
            "tags": [word(9), word(9)],
            "address": { "street": word(30), "floor": null, "note": format!("\"{}\"", word(60)) },
        })
    };
    let users: serde_json::Value = (0..5000).map(user).collect();
    let numbers: serde_json::Value = (0..200_000)
        .map(|_| rng.u32(..1 << 24) >> rng.u32(..24))
        .collect();
    let schema: serde_json::Value = (0..20_000)
        .map(|id| serde_json::json!({ "$schema": "draft-07", "$ref": format!("#/$defs/{id}") }))
        .collect();
    [
        ("An API document", users),
        ("An array of numbers", numbers),
        ("A schema", schema),
    ]
    .map(|(name, json)| (name, json.to_string().into()))
}
