//! `BodyTooLarge::find` on errors that the real libraries made.

use std::error::Error;
use std::io;

use anyhow::Context;
use body_limit::io::LimitedReader;
use body_limit::{BodyTooLarge, BoxError, Limit, LimitedBody};
use http::Version;

use crate::support::net::{Client, post, serve_axum};
use crate::support::script::{Script, run};

fn over() -> LimitedBody<Script> {
    LimitedBody::new(Script::of("abcd"), 3)
}

fn ours() -> body_limit::Error {
    run(over().bytes()).unwrap_err()
}

#[track_caller]
fn assert_found(error: &(dyn Error + 'static)) {
    assert_eq!(
        BodyTooLarge::find(error).map(|found| found.limit()),
        Some(Limit::bytes(3)),
        "{error:?}"
    );
}

#[test]
fn through_boxes_and_io_errors() {
    let bare = BodyTooLarge::find(&ours()).unwrap();
    assert_found(&bare);
    assert_found(&Box::new(bare));
    assert_found(&std::sync::Arc::new(ours()));
    assert_found(&*BoxError::from(ours()));
    assert_found(&io::Error::from(ours()));
    assert_found(&io::Error::other(io::Error::other(Box::new(
        io::Error::other(bare),
    ))));
}

#[test]
fn through_a_transparent_wrapper() {
    #[derive(Debug, thiserror::Error)]
    #[error(transparent)]
    struct AppError(io::Error);
    assert_found(&AppError(ours().into()));
}

#[test]
fn through_serde_json() {
    let reader = LimitedReader::new(&b"[1, 2]"[..], 3);
    assert_found(&serde_json::from_reader::<_, Vec<u8>>(reader).unwrap_err());
    let writer = body_limit::io::LimitedWriter::new(Vec::new(), 3);
    assert_found(&serde_json::to_writer(writer, &[1, 2]).unwrap_err());
}

#[test]
fn through_anyhow() {
    let error = Err::<(), _>(io::Error::from(ours()))
        .context("reading")
        .context("loading")
        .unwrap_err();
    assert_found(&*error);
    assert_found(&*BoxError::from(error));
    assert_found(&*BoxError::from(anyhow::Error::new(
        BodyTooLarge::find(&ours()).unwrap(),
    )));
}

#[tokio::test]
async fn through_axum() {
    use axum::extract::FromRequest;
    let body = || axum::body::Body::new(over());
    assert_found(&axum::body::to_bytes(body(), usize::MAX).await.unwrap_err());
    assert_found(
        &String::from_request(post("/", body()), &())
            .await
            .unwrap_err(),
    );
}

#[tokio::test]
async fn through_hyper_and_reqwest() {
    let address = serve_axum(axum::Router::new().fallback(|_: String| async {})).await;
    let mut client = Client::connect(address, Version::HTTP_11).await;
    assert_found(&client.open(post("/", over())).await.unwrap_err());

    let upload = reqwest::Client::new()
        .post(format!("http://{address}"))
        .body(reqwest::Body::wrap(over()));
    assert_found(&upload.send().await.unwrap_err());
    let download = reqwest::Response::from(http::Response::new(reqwest::Body::wrap(over())));
    assert_found(&download.bytes().await.unwrap_err());
}

#[test]
fn other_errors_are_not_mistaken_for_it() {
    assert_eq!(
        BodyTooLarge::find(&io::Error::from(io::ErrorKind::FileTooLarge)),
        None
    );
    assert_eq!(
        BodyTooLarge::find(&io::Error::other(ours().to_string())),
        None
    );
}

#[test]
fn any_refusal_is_found_and_a_failure_of_the_source_is_not() {
    use body_limit::{BadMultipart, Corrupt, Error, TooSlow};
    let refusals: [(BoxError, u16); 5] = [
        (ours().into(), 413),
        (Error::Corrupt(Corrupt::CutOff).into(), 400),
        (Error::Body(ours().into()).into(), 413),
        (TooSlow::MinRate(1).into(), 408),
        (BadMultipart::NoBoundary.into(), 400),
    ];
    for (refusal, status) in refusals {
        let found = Error::find(&axum::Error::new(io::Error::other(refusal))).unwrap();
        assert!(found.status() == status && !matches!(found, Error::Body(_)));
    }
    let broken = Error::Body(crate::support::script::failure().into());
    assert!(Error::find(&broken).is_none());
}

#[tokio::test]
async fn a_source_keeps_its_kind_through_a_stream_reader() {
    use futures_util::stream;
    use http_body_util::{BodyExt, StreamBody};
    use tokio::io::AsyncReadExt;

    let wrapped = |kind| axum::Error::new(io::Error::from(kind)).into();
    let sources: [(BoxError, _); 3] = [
        (
            io::Error::from(io::ErrorKind::TimedOut).into(),
            io::ErrorKind::TimedOut,
        ),
        (
            wrapped(io::ErrorKind::ConnectionReset),
            io::ErrorKind::ConnectionReset,
        ),
        ("no kind".into(), io::ErrorKind::Other),
    ];
    for (source, kind) in sources {
        let body = StreamBody::new(stream::iter([Err::<http_body::Frame<&[u8]>, _>(source)]));
        let chunks = LimitedBody::new(body, 9).into_data_stream();
        let error = tokio_util::io::StreamReader::new(chunks)
            .read_u8()
            .await
            .unwrap_err();
        assert_eq!(error.kind(), kind);
        assert!(matches!(error.downcast(), Ok(body_limit::Error::Body(_))));
    }
}
