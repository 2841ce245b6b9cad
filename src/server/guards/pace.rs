//! Limits on how slowly a body may arrive.

use std::pin::Pin;
use std::task::Context;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::time::{Instant, Sleep, sleep_until};

use super::stopwatch::Lap;
use crate::TooSlow;

/// While a body is waiting, its rules are checked at least this often. Each check is a *tick*.
const TICK: Duration = Duration::from_secs(1);
/// If a tick is overdue by more than this, the server is assumed to have been paused or blocked.
const LATE: Duration = Duration::from_millis(20);

/// Timeouts and a minimum rate for a request body. A body that breaks one of these rules is
/// rejected with a 408.
///
/// This is the defence against a client that holds a request open by sending its body very slowly,
/// as in a slowloris attack. [`Pace::standard`] suits most uploads. To choose your own rules, start
/// from [`Pace::new`].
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
///
/// # What counts as waiting
///
/// The idle timeout and the minimum rate count only the time that the handler spends waiting for
/// the client. So a slow handler never causes a fast client to be rejected.
///
/// A pause of the server itself does not use up the client's time either. At most one second of any
/// pause is counted, and the client is given one more second to make up for that.
///
/// # On HTTP/2
///
/// hyper does not say why an HTTP/2 stream is waiting. It may be waiting for its client, for its
/// turn on a slow network, or for the server to read another upload on the same connection. All of
/// these count as waiting, so a timeout or grace period of a few seconds rejects ordinary browsers.
/// That is why the [standard](Self::standard) pace rejects nothing in the first minute.
///
/// # Runtime
///
/// The timer is tokio's, so the runtime must have timers enabled. A body that never has to wait
/// creates no timer. Outside a tokio runtime, the rules are checked only when the body is polled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
#[doc(alias("slowloris", "RequestBodyTimeoutLayer"))]
pub struct Pace {
    idle_timeout: Option<Duration>,
    min_rate: Option<(u64, Duration)>,
    deadline: Option<Duration>,
}

impl Pace {
    /// Creates a pace with no rules, which rejects nothing until you add some.
    pub const fn new() -> Self {
        Self {
            idle_timeout: None,
            min_rate: None,
            deadline: None,
        }
    }

    /// Creates the pace that `protect` uses. It allows 60 seconds of silence. It also requires an
    /// average of 240 bytes a second, once the handler has waited for 60 seconds in total. The
    /// timeout is nginx's default, and the rate is the default of Kestrel, ASP.NET's server.
    ///
    /// This suits uploads. If a request is a long-lived stream of occasional messages, call
    /// [`without_pace`](crate::server::BodyLimitLayer::without_pace) on its route's layer.
    pub const fn standard() -> Self {
        Self::new()
            .idle_timeout(Duration::from_secs(60))
            .min_rate(240, Duration::from_secs(60))
    }

    /// Sets the longest time to wait for the next byte. The default is no limit.
    pub const fn idle_timeout(mut self, timeout: Duration) -> Self {
        self.idle_timeout = Some(timeout);
        self
    }

    /// Sets the lowest average rate. The rule applies once the handler has waited for `grace` in
    /// total. The default is no minimum.
    ///
    /// The average is taken over the whole body, so a client that starts fast can then go slowly
    /// for a long time. Set a [deadline](Self::deadline) to bound that time.
    pub const fn min_rate(mut self, bytes_per_second: u64, grace: Duration) -> Self {
        self.min_rate = Some((bytes_per_second, grace));
        self
    }

    /// Sets the longest time from when the request reaches the layer until its last byte is read.
    /// The default is no limit.
    ///
    /// Unlike the other two rules, this one also counts the time during which the server is busy.
    pub const fn deadline(mut self, deadline: Duration) -> Self {
        self.deadline = Some(deadline);
        self
    }

    /// Returns the deadline for a request that arrives now. If there is no deadline, it does not
    /// read the clock.
    pub(crate) fn due_from_now(&self) -> Option<Instant> {
        self.deadline
            .and_then(|limit| Instant::now().checked_add(limit))
    }
}

/// Enforces a [`Pace`] on one body.
#[derive(Default)]
pub(crate) struct Pacer {
    pace: Pace,
    /// The time at which the deadline expires, if there is one.
    due: Option<Instant>,
    received: u64,
    /// The total time spent waiting for the client.
    waited: Duration,
    /// The value of `waited` when data last arrived. The difference is the current silence.
    waited_at_last_byte: Duration,
    /// Whether the server has been paused or blocked during a wait for this body.
    missed_a_tick: bool,
    tick: Option<Tick>,
}

/// The timer for the next check of the rules. It is set so that no rule can be broken before it
/// fires, which is why the rules need not be evaluated at every poll.
struct Tick {
    timer: Pin<Box<Sleep>>,
    waiting_since: Instant,
}

impl Pacer {
    /// Creates a pacer for a body of which `received` bytes have already arrived.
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

    /// Records one poll of the body, and fails if a rule is broken. `len` is the size of the data
    /// that the poll returned, if it returned any. If the poll was pending, this also arranges for
    /// the task to be woken at the next tick.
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

    /// Adds a wait to the total.
    ///
    /// If the server was paused, the wake-up itself was delayed, and that is not the client's
    /// fault. So a wait that ran well past its tick counts only up to that tick.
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

    /// Records `len` bytes of data. Only the deadline is checked here, because data that arrives
    /// cannot break the other rules.
    #[inline]
    fn receive(&mut self, len: usize) -> Result<(), TooSlow> {
        // An empty frame does not end a silence.
        if len > 0 {
            self.received = self.received.saturating_add(len as u64);
            self.waited_at_last_byte = self.waited;
        }
        match self.due.zip(self.pace.deadline) {
            Some((due, limit)) if Instant::now() > due => Err(TooSlow::Deadline(limit)),
            _ => Ok(()),
        }
    }

    /// Fails if the client has run out of time. Otherwise it arranges for the task to be woken at
    /// the next tick.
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
            // A timer that has already fired will not wake the task, so ask for another poll.
            if tick.timer.as_mut().poll(cx).is_ready() {
                cx.waker().wake_by_ref();
            }
        }
        Ok(())
    }

    /// Fails if a rule is broken. Otherwise it sets the timer for the next check.
    #[cold]
    fn check_rules_and_set_timer(&mut self, now: Instant) -> Result<(), TooSlow> {
        self.tick = match self.time_left(now) {
            Some((Duration::ZERO, rule)) => return Err(rule),
            Some((left, _)) if Handle::try_current().is_ok() => Some(Tick {
                timer: Box::pin(sleep_until(now + left.min(TICK))),
                waiting_since: now,
            }),
            // Either no rule applies, or there is no runtime to provide a timer.
            _ => None,
        };
        Ok(())
    }

    /// Returns how much longer the client may stay silent, and the rule that it would then break.
    fn time_left(&self, now: Instant) -> Option<(Duration, TooSlow)> {
        // After a pause, data that the client sent meanwhile may not have been read yet. The extra
        // time is given only once, so that a server which is always late still rejects a slow
        // client.
        let extra = TICK * u32::from(self.missed_a_tick);
        let left = |allowed: Duration, used| allowed.saturating_add(extra).saturating_sub(used);

        let silence = self.waited - self.waited_at_last_byte;
        let idle = self
            .pace
            .idle_timeout
            .map(|timeout| (left(timeout, silence), TooSlow::IdleTimeout(timeout)));
        let rate = self.pace.min_rate.and_then(|(rate, grace)| {
            // This is the waiting time that the bytes so far allow at the minimum rate. For a rate
            // of zero the conversion fails, and the rule does not apply.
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

    /// Simulates a wait of `millis`, after which the body is still pending. A wait that runs past
    /// the tick looks like a paused server.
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

    /// Returns how many half-second waits it takes to break a rule, and which rule that is. `len`
    /// bytes arrive after each wait.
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
