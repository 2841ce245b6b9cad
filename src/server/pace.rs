//! Limits on how slowly a body may arrive.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use http_body::{Body, Frame};
use tokio::runtime::Handle;
use tokio::time::{Instant, Sleep, sleep_until};

use super::stopwatch::Stopwatch;
use crate::TooSlow;

/// How slowly a request body may arrive before it is refused with a 408.
///
/// The idle and rate clocks run only while the handler is waiting for the client, so a slow handler
/// never gets a fast client refused. A body that never has to wait makes no timer. On HTTP/2, streams
/// share one flow-control window, so a wait that another stream causes counts as the client's.
///
/// The timer is tokio's, so the runtime must have timers enabled. Outside a tokio runtime the rules
/// are checked only when the body is polled.
///
/// ```
/// use std::time::Duration;
/// use body_limit::{Limit, server::{BodyLimitLayer, Pace}};
///
/// let pace = Pace::new()
///     .idle_timeout(Duration::from_secs(30))
///     .min_rate(240, Duration::from_secs(5));
/// let layer = BodyLimitLayer::new(Limit::mib(1)).pace(pace);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Pace {
    idle_timeout: Option<Duration>,
    min_rate: Option<(u64, Duration)>,
    deadline: Option<Duration>,
}

impl Pace {
    /// A pace with no rules yet.
    pub const fn new() -> Self {
        Self {
            idle_timeout: None,
            min_rate: None,
            deadline: None,
        }
    }

    /// The longest wait for the next byte. The default is no limit.
    pub const fn idle_timeout(mut self, timeout: Duration) -> Self {
        self.idle_timeout = Some(timeout);
        self
    }

    /// The lowest average rate, once the handler has waited for `grace` in all. The default is none.
    ///
    /// The average is over the whole body, so a fast start pays for a slow finish. A
    /// [deadline](Self::deadline) puts an end to that.
    pub const fn min_rate(mut self, bytes_per_second: u64, grace: Duration) -> Self {
        self.min_rate = Some((bytes_per_second, grace));
        self
    }

    /// The longest time from the request reaching the layer to its last byte being read. The default
    /// is no limit. Unlike the other clocks, this one also runs while the handler is busy.
    pub const fn deadline(mut self, deadline: Duration) -> Self {
        self.deadline = Some(deadline);
        self
    }
}

/// Holds one body to a [`Pace`].
#[derive(Debug)]
pub(super) struct Pacer {
    pace: Pace,
    started: Instant,
    received: u64,
    stopwatch: Stopwatch,
    /// What the stopwatch read when the last byte came.
    waited_at_last_byte: Duration,
    timer: Option<Pin<Box<Sleep>>>,
}

type Next<B> = Option<Result<Frame<Bytes>, <B as Body>::Error>>;

impl Pacer {
    pub(super) fn new(pace: Pace, started: Instant) -> Self {
        Self {
            pace,
            started,
            received: 0,
            stopwatch: Stopwatch::default(),
            waited_at_last_byte: Duration::ZERO,
            timer: None,
        }
    }

    /// Starts `slot` afresh if the pace in force is not the one that it has.
    #[inline]
    pub(super) fn update(slot: &mut Option<Box<Self>>, in_force: Option<(Pace, Instant)>) {
        if slot.as_ref().map(|pacer| (pacer.pace, pacer.started)) != in_force {
            *slot = in_force.map(|(pace, started)| Box::new(Self::new(pace, started)));
        }
    }

    #[inline(never)]
    pub(super) fn poll_frame<B>(
        &mut self,
        body: &mut B,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Next<B>, TooSlow>>
    where
        B: Body<Data = Bytes> + Unpin,
    {
        let Poll::Ready(next) = self
            .stopwatch
            .poll(cx, |cx| Pin::new(&mut *body).poll_frame(cx))
        else {
            return self.poll_expired(cx).map(Err);
        };
        if let Some(data) = next
            .as_ref()
            .and_then(|frame| frame.as_ref().ok()?.data_ref())
        {
            if let Some(deadline) = self
                .pace
                .deadline
                .filter(|&limit| self.started.elapsed() > limit)
            {
                return Poll::Ready(Err(TooSlow::Deadline(deadline)));
            }
            if !data.is_empty() {
                self.received = self.received.saturating_add(data.len() as u64);
                self.waited_at_last_byte = self.stopwatch.waited();
            }
        }
        Poll::Ready(Ok(next))
    }

    /// While the body is pending: ready with the first rule that it breaks.
    fn poll_expired(&mut self, cx: &mut Context<'_>) -> Poll<TooSlow> {
        let now: Instant = Instant::now();
        let Some((left, rule)) = self.time_left(now) else {
            return Poll::Pending;
        };
        if left.is_zero() {
            return Poll::Ready(rule);
        }
        let (Some(due), Ok(_)) = (now.checked_add(left), Handle::try_current()) else {
            return Poll::Pending;
        };
        let timer: &mut Pin<Box<Sleep>> =
            self.timer.get_or_insert_with(|| Box::pin(sleep_until(due)));
        timer.as_mut().reset(due);
        ready!(timer.as_mut().poll(cx));
        Poll::Ready(rule)
    }

    /// How much longer the client may stay silent, and the rule that says so.
    fn time_left(&self, now: Instant) -> Option<(Duration, TooSlow)> {
        let waited: Duration = self.stopwatch.waited();
        let idle: Option<(Duration, TooSlow)> = self.pace.idle_timeout.map(|timeout| {
            let silence: Duration = waited - self.waited_at_last_byte;
            (
                timeout.saturating_sub(silence),
                TooSlow::IdleTimeout(timeout),
            )
        });
        let rate: Option<(Duration, TooSlow)> = self.pace.min_rate.and_then(|(rate, grace)| {
            // A rate of zero earns infinite time, which is no rule.
            let earned: Duration =
                Duration::try_from_secs_f64(self.received as f64 / rate as f64).ok()?;
            Some((
                earned.max(grace).saturating_sub(waited),
                TooSlow::MinRate(rate),
            ))
        });
        let deadline: Option<(Duration, TooSlow)> = (self.pace.deadline).map(|limit| {
            (
                limit.saturating_sub(now - self.started),
                TooSlow::Deadline(limit),
            )
        });
        [idle, rate, deadline]
            .into_iter()
            .flatten()
            .min_by_key(|&(left, _)| left)
    }
}
