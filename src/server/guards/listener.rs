//! A listener for `axum::serve` whose sockets linger.

use std::io;

use axum::serve::{Listener, ListenerExt, TapIo};

use super::linger::Linger;
use super::socket::LingerSocket;

/// An axum listener that wraps each socket that it accepts in a [`LingerSocket`].
/// [`Linger::listener`] creates it.
///
/// You need to name this type only to implement axum's `Connected` trait for connection details of
/// your own:
///
/// ```
/// use std::net::SocketAddr;
///
/// use axum::extract::connect_info::Connected;
/// use axum::serve::{IncomingStream, TapIo};
/// use body_limit::server::{Linger, LingerListener, LingerSocket};
/// use tokio::net::{TcpListener, TcpStream};
///
/// type Lingering = TapIo<LingerListener<TcpListener>, fn(&mut LingerSocket<TcpStream>)>;
///
/// #[derive(Clone)]
/// struct LocalAddress(Option<SocketAddr>);
///
/// impl Connected<IncomingStream<'_, Lingering>> for LocalAddress {
///     fn connect_info(stream: IncomingStream<'_, Lingering>) -> Self {
///         Self(stream.io().get_ref().local_addr().ok())
///     }
/// }
///
/// async fn serve(listener: TcpListener, app: axum::Router) -> std::io::Result<()> {
///     let app = app.into_make_service_with_connect_info::<LocalAddress>();
///     axum::serve(Linger::new().listener(listener), app).await
/// }
/// ```
#[derive(Debug)]
pub struct LingerListener<L> {
    listener: L,
    linger: Linger,
}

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
    /// The result is inside axum's `TapIo`, which does nothing here. It is there because axum provides
    /// `ConnectInfo<SocketAddr>` only for that type and for `TcpListener`.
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
    ) -> TapIo<LingerListener<L>, fn(&mut LingerSocket<L::Io>)> {
        let linger = self;
        LingerListener { listener, linger }.tap_io(|_| {})
    }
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
