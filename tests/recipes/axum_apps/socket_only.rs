use body_limit::{Limit, axum::protect, server::Linger};

async fn serve(listener: tokio::net::TcpListener, app: axum::Router) -> std::io::Result<()> {
    let app = app.layer(protect(Limit::mib(1)).without_linger());
    axum::serve(Linger::new().listener(listener), app).await
}
