//! All that either side can see of one exchange.

use std::hash::{DefaultHasher, Hasher};
use std::sync::{Arc, Mutex};

use http::HeaderMap;
use tokio::time::Instant;

/// Times are milliseconds since the connection was made.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Seen {
    pub said: Said,
    pub times: Times,
    pub says_close: bool,
    /// Whether the server closed the connection or reset the stream before the client had sent it all.
    pub cut_off: bool,
    /// Whether the client got to the end of its sending, one way or another.
    pub has_sent: bool,
    pub cancelled_at: Option<u64>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Said {
    pub size_hint: Option<(u64, Option<u64>)>,
    pub request: Message,
    pub status: Option<u16>,
    pub headers: Vec<String>,
    pub response: Message,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Times {
    pub called: Option<u64>,
    pub continued: Option<u64>,
    pub read: Option<u64>,
    pub answered: Option<u64>,
    /// How much of the response had come at each time that some did.
    pub received: Vec<(u64, usize)>,
}

#[derive(Clone, Default, PartialEq)]
pub struct Message {
    pub data: Vec<u8>,
    pub trailers: Vec<String>,
    pub ended: bool,
}

impl std::fmt::Debug for Message {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut hash = DefaultHasher::new();
        hash.write(&self.data);
        let summary = (
            self.data.len(),
            hash.finish() as u16,
            &self.trailers,
            self.ended,
        );
        write!(f, "{summary:?}")
    }
}

/// Where the client and the handlers note what they see.
#[derive(Clone)]
pub struct Log {
    start: Instant,
    seen: Arc<Mutex<Vec<Seen>>>,
}

impl Log {
    pub fn new(exchanges: usize) -> Self {
        Self {
            start: Instant::now(),
            seen: Arc::new(Mutex::new(vec![Seen::default(); exchanges])),
        }
    }

    pub fn note<T>(&self, id: usize, note: impl FnOnce(&mut Seen, u64) -> T) -> T {
        let now = self.start.elapsed().as_millis() as u64;
        note(&mut self.seen.lock().unwrap()[id], now)
    }

    pub fn answered(&self, id: usize, status: u16, mut headers: Vec<String>) {
        self.note(id, |seen, now| {
            let has = |line: &str| headers.iter().any(|it| it.starts_with(line));
            seen.says_close =
                has("connection: close") || (has("HTTP/1.0") && !has("connection: keep"));
            headers.retain(|line| !line.starts_with("date: ") && !line.starts_with("connection: "));
            headers.sort();
            seen.said.status = Some(status);
            seen.said.headers = headers;
            seen.times.answered = Some(now);
        });
    }

    pub fn received(&self, id: usize, data: &[u8]) {
        self.note(id, |seen, now| {
            seen.said.response.data.extend(data);
            seen.times.received.retain(|&(then, _)| then < now);
            seen.times
                .received
                .push((now, seen.said.response.data.len()));
        });
    }

    pub fn all(&self) -> Vec<Seen> {
        self.seen.lock().unwrap().clone()
    }
}

pub fn lines(headers: &HeaderMap) -> Vec<String> {
    let line =
        |(name, value): (_, &http::HeaderValue)| format!("{name}: {}", value.to_str().unwrap());
    headers.iter().map(line).collect()
}

pub async fn wait(millis: u64) {
    if millis > 0 {
        tokio::time::sleep(std::time::Duration::from_millis(millis)).await;
    }
}
