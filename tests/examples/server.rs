#[path = "../support/mod.rs"]
mod support;

use body_limit::{Limit, server::Budget};
use support::MIB;
use support::net::{VERSIONS, send, serve_axum, upload};

async fn start() -> std::net::SocketAddr {
    serve_axum(super::app(Budget::new(Limit::mib(32)))).await
}

#[tokio::test]
async fn each_route_takes_exactly_its_limit() {
    let address = start().await;
    for version in VERSIONS {
        for declared in [true, false] {
            for (path, limit) in [("/len", MIB), ("/upload", 16 * MIB)] {
                let fits = send(address, version, upload(path, limit, declared)).await;
                assert_eq!(fits.body(), &limit.to_string());
                assert_eq!(
                    send(address, version, upload(path, limit + 1, declared))
                        .await
                        .status(),
                    413
                );
            }
            assert_eq!(
                send(address, version, upload("/careless", MIB + 1, declared))
                    .await
                    .status(),
                413
            );
            assert_eq!(
                send(address, version, upload("/echo", MIB, declared))
                    .await
                    .body()
                    .len(),
                MIB
            );
        }
    }
}
