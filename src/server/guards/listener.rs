//! A listener for `axum::serve` whose sockets linger.

use std::io;

use axum::serve::{Listener, ListenerExt, TapIo};

use super::linger::Linger;
use super::socket::LingerSocket;

impl Linger {
    /// Wraps a listener for `axum::serve`, so that each of its sockets is a [`LingerSocket`] with
    /// these limits. This needs the `axum-serve` feature.
    ///
    /// ```
    /// use std::net::SocketAddr;
    ///
    /// use body_limit::server::Linger;
    ///
    /// async fn serve(listener: tokio::net::TcpListener, app: axum::Router) -> std::io::Result<()> {
    ///     let app = app.into_make_service_with_connect_info::<SocketAddr>();
    ///     axum::serve(Linger::new().listener(listener), app).await
    /// }
    /// ```
    ///
    /// The result is inside axum's `TapIo`, for which axum provides `ConnectInfo` with the listener's
    /// address type, as above. Your own implementation of axum's `Connected` trait will not apply to
    /// it. To pass other details of a connection, make them the `Addr` of the listener that you wrap.
    ///
    /// If your listener does the TLS handshake itself, call [`socket`](Self::socket) inside it
    /// instead, so that the lingering is underneath TLS.
    #[allow(
        clippy::type_complexity,
        reason = "an alias would hide the type from users"
    )]
    pub fn listener<L: Listener>(
        self,
        listener: L,
    ) -> TapIo<impl Listener<Io = LingerSocket<L::Io>, Addr = L::Addr>, fn(&mut LingerSocket<L::Io>)>
    {
        let linger = self;
        LingerListener { listener, linger }.tap_io(|_| {})
    }
}

struct LingerListener<L> {
    listener: L,
    linger: Linger,
}

impl<L: Listener> Listener for LingerListener<L> {
    type Io = LingerSocket<L::Io>;
    type Addr = L::Addr;

    async fn accept(&mut self) -> (Self::Io, Self::Addr) {
        let (socket, address) = self.listener.accept().await;
        (self.linger.socket(socket), address)
    }

    fn local_addr(&self) -> io::Result<Self::Addr> {
        self.listener.local_addr()
    }
}
