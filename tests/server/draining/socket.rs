//! What a `LingerSocket` does while it is in use, and after it is dropped.

use std::io::{self, IoSlice};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Poll};
use std::time::Duration;

use body_limit::Limit;
use body_limit::server::Linger;
use futures_util::FutureExt;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufWriter, DuplexStream};
use tokio::io::{ReadBuf, duplex, join, sink};
use tokio::runtime::{Builder, Handle};
use tokio::task::yield_now;
use tokio::time::{Instant, sleep};

use crate::support::heap::measure;
use crate::support::net::{soon, until};
use crate::support::script::run;
use crate::support::{KIB, MIB};

fn tasks() -> usize {
    Handle::current().metrics().num_alive_tasks()
}

/// Drops the server's end of a connection, and returns the client's.
fn dropped(linger: Linger) -> DuplexStream {
    let (client, server) = duplex(KIB);
    drop(linger.socket(server));
    client
}

fn is_closed(client: &mut DuplexStream) -> bool {
    run(client.write(b"x")).is_err()
}

/// A reader that calls a function for each read.
struct Reads<F>(F);

impl<F: FnMut(&mut ReadBuf<'_>) -> Poll<io::Result<()>> + Unpin> AsyncRead for Reads<F> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
        buf: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.0(buf)
    }
}

#[test]
fn reads_and_writes_pass_through_with_no_allocation_and_no_runtime() {
    let inner = join(&b"request"[..], Vec::with_capacity(99));
    let (written, heap) = measure(|| {
        run(async {
            let (mut socket, mut request) = (Linger::new().socket(inner), [0; 7]);
            socket.read_exact(&mut request).await.unwrap();
            assert_eq!(&request, b"request");
            socket.write_all(b"a").await.unwrap();
            let slices = [IoSlice::new(b"b"), IoSlice::new(b"c")];
            assert_eq!(socket.write_vectored(&slices).await.unwrap(), 2);
            assert!(socket.is_write_vectored());
            socket.get_mut().write_all(b"d").await.unwrap();
            let mut pinned = Pin::new(&mut socket).get_pin_mut();
            pinned.write_all(b"e").await.unwrap();
            assert_eq!(socket.get_ref().writer().len(), 5);
            socket.into_inner().into_inner().1
        })
    });
    assert_eq!((&written[..], heap.allocations), (&b"abcde"[..], 0));
}

#[tokio::test]
async fn a_flush_and_a_shutdown_pass_through_and_take_no_input() {
    let (mut client, server) = duplex(KIB);
    let mut socket = Linger::new().socket(BufWriter::new(server));
    client.write_all(b"before, ").await.unwrap();
    socket.write_u8(7).await.unwrap();
    socket.flush().await.unwrap();
    assert_eq!(soon(client.read_u8()).await.unwrap(), 7);
    socket.shutdown().now_or_never().unwrap().unwrap();
    assert_eq!(soon(client.read(&mut [0])).await.unwrap(), 0);
    client.write_all(b"after").await.unwrap();
    drop(client);
    let mut input = String::new();
    socket.read_to_string(&mut input).await.unwrap();
    assert_eq!(input, "before, after");
}

#[tokio::test(start_paused = true)]
async fn a_dropped_socket_stops_writing_at_once_and_reads_until_the_client_closes() {
    let (mut client, start) = (dropped(Linger::new()), Instant::now());
    assert_eq!(client.read(&mut [0]).await.unwrap(), 0);
    client.write_all(&vec![0; MIB]).await.unwrap();
    assert_eq!(tasks(), 1);
    drop(client);
    until(|| tasks() == 0).await;
    assert_eq!(start.elapsed().as_secs(), 0);
}

#[tokio::test(start_paused = true)]
async fn it_reads_while_its_shutdown_waits_for_the_client() {
    let (mut client, server) = duplex(KIB);
    let mut socket = Linger::new().socket(BufWriter::new(server));
    socket.write_all(&[1; 4 * KIB]).await.unwrap();
    drop(socket);
    client.write_all(&vec![0; MIB]).await.unwrap();
    let mut response = Vec::new();
    client.read_to_end(&mut response).await.unwrap();
    assert_eq!(response, [1; 4 * KIB]);
}

/// The whole seconds for which a dropped socket goes on reading a byte every `gap` seconds.
async fn lingers_for(linger: Linger, gap: u64) -> u64 {
    let (mut client, start) = (dropped(linger), Instant::now());
    let trickle = async {
        loop {
            sleep(Duration::from_secs(gap)).await;
            drop(client.write(b"x").await);
        }
    };
    tokio::select! {
        () = until(|| tasks() == 0) => start.elapsed().as_secs(),
        () = trickle => unreachable!(),
    }
}

#[tokio::test(start_paused = true)]
async fn it_stops_after_silence_and_at_the_deadline() {
    assert_eq!(lingers_for(Linger::new(), 50).await, 5);
    assert_eq!(lingers_for(Linger::new(), 4).await, 30);
    let times = |idle, all| Linger::new().idle_timeout(idle).deadline(all);
    let custom = times(Duration::from_secs(2), Duration::from_secs(9));
    assert_eq!(lingers_for(custom, 50).await, 2);
    assert_eq!(lingers_for(custom, 1).await, 9);
    assert_eq!(
        lingers_for(times(Duration::ZERO, Duration::ZERO), 1).await,
        0
    );
    let endless = times(Duration::MAX, Duration::MAX);
    assert_eq!(lingers_for(endless.limit(6), 7).await, 49);
}

#[tokio::test(start_paused = true)]
async fn the_byte_limit_is_exact_and_counts_what_had_already_arrived() {
    for early in [0, 60, 100] {
        let (mut client, server) = duplex(KIB);
        client.write_all(&vec![0; early]).await.unwrap();
        drop(Linger::new().limit(100).socket(server));
        for (len, alive) in [(100 - early, 1), (1, 0)] {
            client.write_all(&vec![0; len]).await.unwrap();
            sleep(Duration::from_millis(1)).await;
            assert_eq!(tasks(), alive, "{early}");
        }
    }
}

#[test]
fn input_that_is_always_ready_takes_little_memory_and_leaves_other_tasks_their_turns() {
    let total = Arc::new(AtomicUsize::new(0));
    let counter = total.clone();
    let flood = Reads(move |buf: &mut ReadBuf<'_>| {
        assert!(buf.capacity() <= 16 * KIB);
        counter.fetch_add(buf.initialize_unfilled().len(), Relaxed);
        buf.advance(buf.remaining());
        Poll::Ready(Ok(()))
    });
    let mut runtime = Builder::new_current_thread();
    let runtime = runtime.enable_time().event_interval(1).build().unwrap();
    let ((), heap) = measure(|| {
        runtime.block_on(async {
            drop(Linger::new().socket(join(flood, sink())));
            while tasks() > 0 {
                let before = total.load(Relaxed);
                yield_now().await;
                assert!(total.load(Relaxed) - before <= 8 * MIB);
            }
        })
    });
    assert_eq!(total.load(Relaxed), 64 * MIB + 16 * KIB);
    assert!(heap.peak < 16 * KIB, "{heap:?}");
}

#[tokio::test]
async fn no_task_starts_if_the_client_has_closed_or_the_socket_has_failed() {
    let abandoned = || duplex(KIB).1;
    drop(Linger::new().socket(abandoned()));

    let reset = |_: &mut ReadBuf<'_>| Poll::Ready(Err(io::ErrorKind::ConnectionReset.into()));
    drop(Linger::new().socket(join(Reads(reset), sink())));

    // A write can learn of a reset before the runtime has told the reading side.
    let silent = Reads(|_: &mut ReadBuf<'_>| Poll::Pending);
    let mut socket = Linger::new().socket(join(silent, abandoned()));
    socket.write(b"x").await.unwrap_err();
    drop(socket);
    assert_eq!(tasks(), 0);
}

#[tokio::test]
async fn a_socket_that_is_taken_back_does_not_linger() {
    let (mut client, server) = duplex(KIB);
    let server = Linger::new().socket(server).into_inner();
    assert!(!is_closed(&mut client));
    drop(server);
    assert!(is_closed(&mut client) && tasks() == 0);
}

#[test]
fn without_a_working_runtime_it_simply_closes() {
    let linger = Linger::new().limit(Limit::UNLIMITED);
    assert!(is_closed(&mut dropped(linger)));

    let runtime = Builder::new_current_thread().build().unwrap();
    let mut without_timers = runtime.block_on(async {
        let client = dropped(linger);
        while tasks() > 0 {
            yield_now().await;
        }
        client
    });
    assert!(is_closed(&mut without_timers));

    for mut builder in [Builder::new_current_thread(), Builder::new_multi_thread()] {
        let runtime = builder.enable_all().build().unwrap();
        let (handle, (mut in_use, server)) = (runtime.handle().clone(), duplex(KIB));
        let socket = linger.socket(server);
        runtime.spawn(async { (std::future::pending::<()>().await, socket) });
        let mut lingering = runtime.block_on(async { dropped(linger) });
        drop(runtime);
        assert!(is_closed(&mut in_use) && is_closed(&mut lingering));
        let _entered = handle.enter();
        assert!(is_closed(&mut dropped(linger)));
    }
}

#[tokio::test]
async fn a_socket_that_panics_fails_only_its_own_task() {
    let broken = Reads(|_: &mut ReadBuf<'_>| std::panic::resume_unwind(Box::new(())));
    let mut socket = Linger::new().socket(join(broken, sink()));
    let connection = tokio::spawn(async move { socket.read_u8().await });
    assert!(connection.await.unwrap_err().is_panic());
    assert_eq!(tasks(), 0);
}
