//! Limits on how slowly a body may arrive.

use std::pin::Pin;
use std::task::Context;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::time::{Instant, Sleep, sleep_until};

use super::stopwatch::Lap;
use crate::TooSlow;

/// The longest that a waiting body goes without its rules being checked.
const TICK: Duration = Duration::from_secs(1);
/// A tick that is this much overdue shows that the server was not running.
const LATE: Duration = Duration::from_millis(20);

/// How slowly a request body may arrive before it gets a 408: the defence against a slowloris body.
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
#[doc(alias("slowloris", "RequestBodyTimeoutLayer"))]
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

    /// When the deadline of a request that arrives now falls. Without one the clock is not read.
    pub(crate) fn due_from_now(&self) -> Option<Instant> {
        self.deadline
            .and_then(|limit| Instant::now().checked_add(limit))
    }
}

/// Holds one body to a [`Pace`].
#[derive(Default)]
pub(crate) struct Pacer {
    pace: Pace,
    /// When the deadline falls, if there is one.
    due: Option<Instant>,
    received: u64,
    waited: Duration,
    waited_at_last_byte: Duration,
    missed_a_tick: bool,
    tick: Option<Tick>,
}

/// The next check of the rules. None can be broken before it.
struct Tick {
    timer: Pin<Box<Sleep>>,
    waiting_since: Instant,
}

impl Pacer {
    /// For a body of which `received` bytes have come without any waiting.
    pub(crate) fn new(pace: Pace, due: Option<Instant>, received: u64) -> Self {
        Self {
            pace,
            due,
            received,
            ..Self::default()
        }
    }

    pub(crate) fn rules(&self) -> (Pace, Option<Instant>) {
        (self.pace, self.due)
    }

    /// Takes in a poll of the body, which has given `len` bytes of data if any.
    #[inline]
    pub(crate) fn record_poll(
        &mut self,
        cx: &mut Context<'_>,
        lap: Lap,
        len: Option<usize>,
    ) -> Result<(), TooSlow> {
        if !lap.waited.is_zero() {
            self.add_wait(lap.waited);
        }
        match (lap.pending_at, len) {
            (Some(now), _) => self.keep_waiting(cx, now),
            (None, Some(len)) => self.receive(len),
            (None, None) => Ok(()),
        }
    }

    /// A paused server delays the wake-up itself, so a wait counts only up to the tick that should
    /// have ended it.
    fn add_wait(&mut self, mut waited: Duration) {
        if let (true, Some(tick)) = (waited > LATE, &self.tick) {
            let until_tick = tick.timer.deadline() - tick.waiting_since;
            if waited > until_tick + LATE {
                waited = until_tick;
                self.missed_a_tick = true;
            }
        }
        self.waited += waited;
    }

    #[inline]
    fn receive(&mut self, len: usize) -> Result<(), TooSlow> {
        if len > 0 {
            self.received = self.received.saturating_add(len as u64);
            self.waited_at_last_byte = self.waited;
        }
        match self.due.zip(self.pace.deadline) {
            Some((due, limit)) if Instant::now() > due => Err(TooSlow::Deadline(limit)),
            _ => Ok(()),
        }
    }

    /// Fails if the client's time is up, and otherwise has the task woken at the next tick.
    fn keep_waiting(&mut self, cx: &mut Context<'_>, now: Instant) -> Result<(), TooSlow> {
        if self
            .tick
            .as_ref()
            .is_none_or(|it| it.timer.deadline() <= now)
        {
            self.check_rules_and_set_timer(now)?;
        }
        if let Some(tick) = &mut self.tick {
            tick.waiting_since = now;
            if tick.timer.as_mut().poll(cx).is_ready() {
                cx.waker().wake_by_ref();
            }
        }
        Ok(())
    }

    #[cold]
    fn check_rules_and_set_timer(&mut self, now: Instant) -> Result<(), TooSlow> {
        self.tick = match self.time_left(now) {
            Some((Duration::ZERO, rule)) => return Err(rule),
            Some((left, _)) if Handle::try_current().is_ok() => Some(Tick {
                timer: Box::pin(sleep_until(now + left.min(TICK))),
                waiting_since: now,
            }),
            _ => None,
        };
        Ok(())
    }

    /// How much longer the client may stay silent, and the rule that says so.
    fn time_left(&self, now: Instant) -> Option<(Duration, TooSlow)> {
        // After a pause, what the client sent meanwhile may not have been read yet. The extra time
        // is given once, so that a server that is always late still refuses a trickler.
        let extra = TICK * u32::from(self.missed_a_tick);
        let left = |allowed: Duration, used| allowed.saturating_add(extra).saturating_sub(used);

        let silence = self.waited - self.waited_at_last_byte;
        let idle = self
            .pace
            .idle_timeout
            .map(|timeout| (left(timeout, silence), TooSlow::IdleTimeout(timeout)));
        let rate = self.pace.min_rate.and_then(|(rate, grace)| {
            // A rate of zero earns infinite time, which is no rule.
            let earned = Duration::try_from_secs_f64(self.received as f64 / rate as f64).ok()?;
            Some((left(earned.max(grace), self.waited), TooSlow::MinRate(rate)))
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

#[cfg(test)]
mod tests {
    use std::task::Waker;

    use super::*;

    /// Waits for `millis`, with the server running or paused, and then finds the body pending.
    async fn wait(pacer: &mut Pacer, millis: u64) -> Result<(), TooSlow> {
        let waited = Duration::from_millis(millis);
        tokio::time::advance(waited).await;
        let pending_at = Some(Instant::now());
        pacer.record_poll(
            &mut Context::from_waker(Waker::noop()),
            Lap { waited, pending_at },
            None,
        )
    }

    /// The half seconds of waiting that it takes to break a rule, with `len` bytes after each.
    async fn lasts(pace: Pace, len: usize) -> (usize, TooSlow) {
        let mut pacer = Pacer::new(pace, pace.due_from_now(), 0);
        wait(&mut pacer, 0).await.unwrap();
        for count in 1..1000 {
            if let Err(rule) = wait(&mut pacer, 500)
                .await
                .and_then(|()| pacer.receive(len))
            {
                return (count, rule);
            }
        }
        panic!("no rule is broken");
    }

    #[tokio::test(start_paused = true)]
    async fn each_rule_is_broken_at_its_own_time() {
        let (minute, ten) = (Duration::from_secs(60), Duration::from_secs(10));
        assert_eq!(
            lasts(Pace::standard(), 0).await,
            (120, TooSlow::IdleTimeout(minute))
        );
        assert_eq!(
            lasts(Pace::standard(), 119).await,
            (120, TooSlow::MinRate(240))
        );
        assert_eq!(
            lasts(Pace::standard().deadline(ten), 999).await,
            (20, TooSlow::Deadline(ten))
        );
    }

    #[tokio::test(start_paused = true)]
    async fn a_pause_counts_as_one_tick_and_earns_one_more() {
        let mut pacer = Pacer::new(Pace::new().idle_timeout(2 * TICK), None, 0);
        wait(&mut pacer, 0).await.unwrap();
        wait(&mut pacer, 99_000).await.unwrap();
        wait(&mut pacer, 99_000).await.unwrap();
        wait(&mut pacer, 99_000).await.unwrap_err();
    }
}
