use std::time::Duration;

use axum::{Extension, Router, extract::ConnectInfo, serve::Listener};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use hyper_util::{server::conn::auto, service::TowerToHyperService};
use tower::Layer;

async fn serve(mut listener: tokio::net::TcpListener, app: Router) {
    let mut server = auto::Builder::new(TokioExecutor::new());
    server.http1().timer(TokioTimer::new()).header_read_timeout(Duration::from_secs(60));
    server.http2().timer(TokioTimer::new()).keep_alive_interval(Duration::from_secs(60));
    loop {
        let (socket, peer) = Listener::accept(&mut listener).await;
        let service = TowerToHyperService::new(Extension(ConnectInfo(peer)).layer(app.clone()));
        tokio::spawn(server.serve_connection_with_upgrades(TokioIo::new(socket), service).into_owned());
    }
}
