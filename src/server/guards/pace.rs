//! Limits on how slowly a body may arrive.

use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::time::{Instant, Sleep, sleep_until};

use super::stopwatch::{Stopwatch, TICK};
use crate::body::PolledFrame;
use crate::{Error, TooSlow};

/// How slowly a request body may arrive before it is refused with a 408.
///
/// The idle and rate clocks run only while the handler is waiting for the client, so a slow handler
/// never gets a fast client refused. Nor does a server that is paused or blocked: however long that
/// lasts, it counts as a second at most, and the client is given one second more. A body that never has
/// to wait makes no timer.
///
/// On HTTP/2, hyper does not say whether a stream waits for its client, for its turn on a slow link or
/// for a neighbour's unread upload. All of those count, so a grace of a few seconds refuses honest
/// browsers. That is why the [standard](Self::standard) pace refuses nothing in the first minute.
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
///     .min_rate(1024, Duration::from_secs(30));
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

    /// At most 60 seconds of silence, and 240 bytes a second once the handler has waited for 60
    /// seconds in all. The silence is nginx's default, and the rate Kestrel's.
    ///
    /// It suits uploads. A request that is a long-lived stream of occasional messages needs
    /// `without_pace` on its route.
    pub const fn standard() -> Self {
        Self::new()
            .idle_timeout(Duration::from_secs(60))
            .min_rate(240, Duration::from_secs(60))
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
    /// is no limit. Unlike the other clocks, this one also runs while the server is busy.
    pub const fn deadline(mut self, deadline: Duration) -> Self {
        self.deadline = Some(deadline);
        self
    }
}

/// Holds one body to a [`Pace`].
#[derive(Debug)]
pub(crate) struct Pacer {
    pace: Pace,
    /// When the deadline falls, if there is one.
    due: Option<Instant>,
    received: u64,
    stopwatch: Stopwatch,
    /// What the stopwatch read when the last byte came.
    waited_at_last_byte: Duration,
    timer: Option<Pin<Box<Sleep>>>,
}

impl Pace {
    #[inline]
    pub(crate) fn has_deadline(&self) -> bool {
        self.deadline.is_some()
    }

    /// When the deadline of a request that arrives now falls. Without one the clock is not read,
    /// and a [`Pacer`] has nothing to do until the body first has to wait.
    #[inline]
    pub(crate) fn due_from_now(&self) -> Option<Instant> {
        self.deadline
            .and_then(|limit| Instant::now().checked_add(limit))
    }
}

impl Pacer {
    /// For a body of which `received` bytes have come without any waiting.
    pub(crate) fn new(pace: Pace, due: Option<Instant>, received: u64) -> Box<Self> {
        Box::new(Self {
            pace,
            due,
            received,
            stopwatch: Stopwatch::new(),
            waited_at_last_byte: Duration::ZERO,
            timer: None,
        })
    }

    pub(crate) fn enforces(&self, pace: Pace, due: Option<Instant>) -> bool {
        (self.pace, self.due) == (pace, due)
    }

    pub(crate) fn poll_frame(
        &mut self,
        cx: &mut Context<'_>,
        source: &mut dyn FnMut(&mut Context<'_>) -> PolledFrame,
    ) -> PolledFrame {
        let polled: PolledFrame = self.stopwatch.poll(cx, source);
        let broken: Option<TooSlow> = match &polled {
            Poll::Pending => self.keep_waiting(cx).err(),
            Poll::Ready(Some(Ok(frame))) => frame
                .data_ref()
                .and_then(|data| self.receive(data.len()).err()),
            Poll::Ready(_) => None,
        };
        broken.map_or(polled, |rule| Poll::Ready(Some(Err(Error::TooSlow(rule)))))
    }

    fn receive(&mut self, len: usize) -> Result<(), TooSlow> {
        if len > 0 {
            self.received = self.received.saturating_add(len as u64);
            self.waited_at_last_byte = self.stopwatch.waited();
        }
        match self.due.zip(self.pace.deadline) {
            Some((due, limit)) if Instant::now() > due => Err(TooSlow::Deadline(limit)),
            _ => Ok(()),
        }
    }

    /// Fails if the client's time is up, and otherwise has the task woken to look again.
    fn keep_waiting(&mut self, cx: &mut Context<'_>) -> Result<(), TooSlow> {
        let now: Instant = Instant::now();
        let left: Duration = match self.time_left(now) {
            Some((Duration::ZERO, rule)) => return Err(rule),
            Some((left, _)) if Handle::try_current().is_ok() => left,
            _ => return Ok(()),
        };
        let tick: Instant = now + left.min(TICK);
        let timer = self
            .timer
            .get_or_insert_with(|| Box::pin(sleep_until(tick)));
        // Moving a timer is dear, and one that fires early does no harm.
        if timer.deadline() <= now || timer.deadline() > tick {
            timer.as_mut().reset(tick);
        }
        self.stopwatch.expect_tick(timer.deadline());
        if timer.as_mut().poll(cx).is_ready() {
            cx.waker().wake_by_ref();
        }
        Ok(())
    }

    /// How much longer the client may stay silent, and the rule that says so.
    fn time_left(&self, now: Instant) -> Option<(Duration, TooSlow)> {
        let waited: Duration = self.stopwatch.waited();
        // After a pause, what the client sent meanwhile may not have been read yet. The extra time
        // is given once, so that a server that is always late still refuses a trickler.
        let extra: Duration = TICK * u32::from(self.stopwatch.missed_a_tick());
        let left = |allowed: Duration, used| allowed.saturating_add(extra).saturating_sub(used);

        let idle = self.pace.idle_timeout.map(|timeout| {
            let silence: Duration = waited - self.waited_at_last_byte;
            (left(timeout, silence), TooSlow::IdleTimeout(timeout))
        });
        let rate = self.pace.min_rate.and_then(|(rate, grace)| {
            // A rate of zero earns infinite time, which is no rule.
            let earned = Duration::try_from_secs_f64(self.received as f64 / rate as f64).ok()?;
            Some((left(earned.max(grace), waited), TooSlow::MinRate(rate)))
        });
        let deadline = self
            .due
            .zip(self.pace.deadline)
            .map(|(due, limit)| (due.saturating_duration_since(now), TooSlow::Deadline(limit)));
        [idle, rate, deadline]
            .into_iter()
            .flatten()
            .min_by_key(|&(left, _)| left)
    }
}
