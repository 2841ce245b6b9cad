//! Downloading to a file.

use std::fs;

use body_limit::BodyTooLarge;

use crate::responses::{chunked, sized, with_status};
use crate::support::net::{serve_raw, serve_stalled, until};
use crate::support::{MIB, pattern};

include!("recipe.rs");

#[test]
fn it_is_the_one_in_the_manual() {
    assert!(include_str!("../../../docs/clients.md").contains(include_str!("recipe.rs")));
}

async fn get(url: String, path: &Path) -> Result<(), BoxError> {
    download(&url, Limit::mib(1), path).await
}

fn entries(directory: &tempfile::TempDir) -> usize {
    fs::read_dir(directory).unwrap().count()
}

#[tokio::test]
async fn a_file_of_exactly_the_limit_is_saved() {
    let data = pattern(MIB);
    for url in [sized(&data, MIB).await, chunked(&data, true).await] {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("file");
        get(url, &path).await.unwrap();
        assert!(fs::read(path).unwrap() == data);
        assert_eq!(entries(&directory), 1);
    }
}

#[tokio::test]
async fn a_gzip_response_of_several_members_is_saved_whole() {
    let member = crate::support::compress::Format::Gzip.compress(b"one");
    let body = member.repeat(2);
    let head = b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\n";
    let url = serve_raw([&head[..], &body].concat(), "").await;
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("file.gz");
    get(url, &path).await.unwrap();
    assert_eq!(fs::read(path).unwrap(), body);
}

#[tokio::test]
async fn a_failed_download_leaves_nothing_and_keeps_the_old_file() {
    let data = pattern(MIB + 1);
    for (url, is_too_large) in [
        (sized(&data, data.len()).await, true),
        (chunked(&data, true).await, true),
        (sized(&data[..999], MIB).await, false),
        (chunked(&data[..999], false).await, false),
        (with_status(404).await, false),
        (with_status(206).await, false),
        (with_status(304).await, false),
    ] {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("file");
        fs::write(&path, "old").unwrap();
        let error = get(url, &path).await.unwrap_err();
        assert_eq!(BodyTooLarge::find(&*error).is_some(), is_too_large);
        assert_eq!(error.to_string().contains("limit of 1 MiB"), is_too_large);
        assert_eq!(fs::read(path).unwrap(), b"old");
        assert_eq!(entries(&directory), 1);
    }
}

#[tokio::test]
async fn a_failed_rename_leaves_nothing_while_its_error_is_held() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("taken");
    fs::create_dir(&path).unwrap();
    let _error = get(sized(b"abc", 3).await, &path).await.unwrap_err();
    assert_eq!(entries(&directory), 1);
}

#[tokio::test]
async fn a_cancelled_download_leaves_nothing() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("file");
    let url = serve_stalled("HTTP/1.1 200 OK\r\n\r\nabc").await;
    tokio::select! {
        result = get(url, &path) => panic!("{result:?}"),
        () = until(|| entries(&directory) == 1) => {}
    }
    assert_eq!(entries(&directory), 0);
}
