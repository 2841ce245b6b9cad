//! Loom tests of the budget. They try every order in which threads could count bytes, take them
//! back and release them.

use std::sync::Arc;
use std::task::{Poll, Waker};

use loom::thread;
use tokio::time::Instant;

use super::progress::PATIENCE;
use super::{Budget, Charge};
use crate::server::guards::stopwatch::Stopwatch;

/// Makes a budget of 10 bytes, and an upload that holds 8 of them. The upload has stalled at the
/// time that is returned.
fn stalled(stopwatch: &Stopwatch) -> (Budget, Arc<Charge>, Instant) {
    let (budget, start) = (Budget::new(10), Instant::now());
    let holder = budget.new_charge(None);
    holder.raise_to(8, 0, || start).unwrap();
    let lap = stopwatch.end_poll(&Poll::<()>::Pending, Waker::noop());
    holder.upload_polled(stopwatch, lap, 0);
    (budget, holder, lap.pending_at.unwrap() + PATIENCE)
}

/// Counts `bytes` against the budget on another thread. The thread returns the charge if it fits.
fn claim(budget: &Budget, bytes: u64, now: Instant) -> thread::JoinHandle<Option<Arc<Charge>>> {
    let charge = budget.new_charge(None);
    thread::spawn(move || charge.raise_to(bytes, 0, || now).is_ok().then_some(charge))
}

#[test]
fn of_two_that_do_not_both_fit_exactly_one_is_refused() {
    loom::model(|| {
        let (budget, now) = (Budget::new(10), Instant::now());
        let charges = [budget.new_charge(None), budget.new_charge(None)];
        charges
            .iter()
            .for_each(|charge| charge.raise_to(5, 0, || now).unwrap());
        let threads = charges
            .clone()
            .map(|charge| thread::spawn(move || charge.raise_to(7, 0, || now).is_ok()));
        let [first, second] = threads.map(|thread| thread.join().unwrap());
        assert_eq!((first ^ second, budget.used()), (true, 7));
        drop(charges);
        assert_eq!(budget.used(), 0);
    });
}

#[test]
fn a_take_back_races_with_the_holder_going_on() {
    loom::model(|| {
        let stopwatch = Stopwatch::default();
        let (budget, holder, now) = stalled(&stopwatch);
        let claimant = claim(&budget, 5, now);
        stopwatch.begin_poll().waker().wake_by_ref();
        let kept = holder.raise_to(9, 0, || now).is_ok();
        let claimed = claimant.join().unwrap();
        assert_ne!(kept, claimed.is_some());
        assert_eq!(budget.used(), if kept { 9 } else { 5 });
        drop((holder, claimed));
        assert_eq!(budget.used(), 0);
    });
}

#[test]
fn a_take_back_races_with_the_holder_leaving() {
    loom::model(|| {
        let (budget, holder, now) = stalled(&Stopwatch::default());
        let claimant = claim(&budget, 5, now);
        drop(holder);
        let claimed = claimant.join().unwrap();
        assert_eq!(budget.used(), if claimed.is_some() { 5 } else { 0 });
    });
}

#[test]
fn two_claimants_take_the_same_bytes_back_once() {
    loom::model(|| {
        let (budget, holder, now) = stalled(&Stopwatch::default());
        let claimants = [claim(&budget, 6, now), claim(&budget, 6, now)];
        let claimed = claimants.map(|thread| thread.join().unwrap());
        assert_eq!((claimed.iter().flatten().count(), budget.used()), (1, 6));
        assert_eq!(holder.raise_to(1, 0, || now).unwrap_err().status(), 503);
        drop((holder, claimed));
        assert_eq!(budget.used(), 0);
    });
}
