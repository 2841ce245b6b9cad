#[path = "../support/mod.rs"]
mod support;

use std::net::SocketAddr;

use http::{Method, Version};
use support::net::{listen, send, until, upload};
use tempfile::TempDir;
use tokio::io::AsyncWriteExt;

async fn start() -> (SocketAddr, TempDir) {
    let (folder, (listener, address)) = (TempDir::new().unwrap(), listen().await);
    tokio::spawn(super::serve(listener, folder.path().into(), 100_000.into()));
    (address, folder)
}

async fn put(address: SocketAddr, name: &str, len: usize, declared: bool) -> u16 {
    let mut request = upload(&format!("/files/{name}"), len, declared);
    *request.method_mut() = Method::PUT;
    send(address, Version::HTTP_11, request)
        .await
        .status()
        .as_u16()
}

fn files(folder: &TempDir) -> usize {
    folder.path().read_dir().unwrap().count()
}

#[tokio::test]
async fn keeps_a_file_only_on_success() {
    let (address, folder) = start().await;
    assert_eq!(put(address, "a", 100_001, true).await, 413);
    assert_eq!(put(address, "a", 100_001, false).await, 413);
    assert_eq!(put(address, "..%2Fa", 1, true).await, 400);
    assert_eq!(files(&folder), 0);

    assert_eq!(put(address, "a", 100_000, false).await, 201);
    assert_eq!(put(address, "a", 1, true).await, 409);
    assert_eq!(
        std::fs::read(folder.path().join("a")).unwrap(),
        [b'x'; 100_000]
    );
    assert_eq!(files(&folder), 1);
}

#[tokio::test]
async fn an_abandoned_upload_leaves_nothing() {
    let (address, folder) = start().await;
    let mut socket = tokio::net::TcpStream::connect(address).await.unwrap();
    socket
        .write_all(b"PUT /files/a HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\nabc")
        .await
        .unwrap();
    until(|| files(&folder) == 1).await;
    drop(socket);
    until(|| files(&folder) == 0).await;
}

#[tokio::test]
async fn a_client_that_asks_too_often_gets_429() {
    let (address, _folder) = start().await;
    let mut statuses = Vec::new();
    for _ in 0..15 {
        statuses.push(put(address, ".refused", 0, true).await);
    }
    assert_eq!(statuses[..10], [400; 10]);
    assert!(statuses.contains(&429), "{statuses:?}");
}

#[tokio::test]
async fn a_client_that_is_still_uploading_can_read_its_429() {
    let (folder, (listener, address)) = (TempDir::new().unwrap(), listen().await);
    let limit = body_limit::Limit::mib(100);
    tokio::spawn(super::serve(listener, folder.path().into(), limit));
    for _ in 0..15 {
        put(address, ".refused", 0, true).await;
    }

    let body = vec![b'x'; 30_000_000];
    let mut socket = tokio::net::TcpStream::connect(address).await.unwrap();
    let head = b"PUT /files/a HTTP/1.1\r\nHost: x\r\nContent-Length: 30000000\r\n\r\n";
    socket.write_all(head).await.unwrap();
    support::net::soon(socket.write_all(&body)).await.unwrap();
    let response = support::net::read_head(&mut socket).await;
    assert!(response.starts_with("HTTP/1.1 429"), "{response}");
}
