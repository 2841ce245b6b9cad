//! Runs the manual's actix-web handler on loopback. `.ci/release` copies it into `recipe.rs`.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::time::Duration;

include!("recipe.rs");

const LIMIT: usize = 1 << 20;

/// Sends one POST and returns the status of its response.
fn status(server: SocketAddr, header: &str, body: &str, then_close: bool) -> io::Result<String> {
    let mut socket = TcpStream::connect(server)?;
    socket.set_read_timeout(Some(Duration::from_secs(30)))?;
    let request = format!("POST / HTTP/1.1\r\nHost: a\r\n{header}\r\n\r\n{body}");
    socket.write_all(request.as_bytes())?;
    if then_close {
        socket.shutdown(Shutdown::Write)?;
    }
    let mut line = String::new();
    BufReader::new(socket).read_line(&mut line)?;
    Ok(line.split(' ').nth(1).unwrap_or_default().to_owned())
}

fn main() -> io::Result<()> {
    let listener = TcpListener::bind("127.0.0.1:0")?;
    let address = listener.local_addr()?;
    std::thread::spawn(|| {
        let app = || actix_web::App::new().route("/", web::post().to(upload));
        let server = actix_web::HttpServer::new(app)
            .workers(1)
            .listen(listener)?;
        actix_web::rt::System::new().block_on(server.run())
    });

    let sized = |len: usize| format!("Content-Length: {len}");
    let chunked = "Transfer-Encoding: chunked";
    let chunk = |len: usize| format!("{len:x}\r\n{}\r\n0\r\n\r\n", "x".repeat(len));
    let full = "x".repeat(LIMIT);
    assert_eq!(status(address, &sized(LIMIT), &full, false)?, "200");
    assert_eq!(status(address, chunked, &chunk(LIMIT), false)?, "200");
    assert_eq!(status(address, &sized(LIMIT + 1), "", false)?, "413");
    assert_eq!(status(address, chunked, &chunk(LIMIT + 1), false)?, "413");
    assert_eq!(status(address, &sized(9), "abc", true)?, "400");
    assert_eq!(status(address, chunked, "3\r\nabc\r\n", true)?, "400");
    Ok(())
}
