//! The step that applies record limits, such as the limit on each line or on the parts of a form.
//!
//! A *watcher* scans the bytes as they pass, and does not change them.

use http::HeaderMap;

use crate::Error;
use crate::body::PolledFrame;
use crate::records::Records;
use crate::records::frames::FrameWatcher;
use crate::server::policy::{RecordsCheckpoint, StackPolicy};

/// The watchers of one body: at most one for `records` and one for `multipart`. Each runs until an
/// inner layer takes over that kind of limit.
#[derive(Default)]
pub(super) struct Watchers(Vec<Watch>);

struct Watch {
    /// Says which kind of limit this is, and where in the stack of layers it is being checked.
    checkpoint: RecordsCheckpoint,
    /// An `Err` means that the headers make the records impossible to check, for example because
    /// the multipart boundary is ambiguous. An inner layer may still turn the limit off, so the
    /// error is reported only at the first read or before the response.
    watcher: Result<FrameWatcher, Error>,
}

impl Watchers {
    /// Creates a watcher for each record limit that `policy` checks at level `first` or further in.
    /// A level is one of the places in the stack of layers where bytes are counted.
    #[inline]
    pub(super) fn new(
        policy: &StackPolicy,
        first: usize,
        headers: &HeaderMap,
        is_form: bool,
    ) -> Self {
        let mut watches = Vec::new();
        let mut add = |level_in: fn(&StackPolicy) -> usize, records: Result<Records, Error>| {
            let level = level_in(policy);
            if level >= first {
                let watcher = records.map(FrameWatcher::new);
                let checkpoint = RecordsCheckpoint { level_in, level };
                watches.push(Watch {
                    checkpoint,
                    watcher,
                });
            }
        };
        if let Some(&records) = policy.inherited.records.get() {
            add(
                |policy| policy.watched.records,
                records.unless_encoded(headers),
            );
        }
        if let (Some(&limits), true) = (policy.inherited.multipart.get(), is_form) {
            if let Some(parts) = Records::multipart(limits, headers).transpose() {
                add(|policy| policy.watched.multipart, parts);
            }
        }
        Self(watches)
    }

    /// Returns the errors of the watchers that could not start because of the headers.
    #[inline]
    pub(super) fn faults(&self) -> Vec<(RecordsCheckpoint, Error)> {
        let fault = |it: &Watch| Some((it.checkpoint, it.watcher.as_ref().err()?.repeated()));
        self.0.iter().filter_map(fault).collect()
    }

    /// Removes the watchers whose job an inner layer has taken over.
    ///
    /// A watcher that has already truncated a frame stays, because it still has to report its
    /// error. Otherwise the body would go on with bytes missing.
    #[inline]
    pub(super) fn apply(&mut self, policy: &StackPolicy) {
        let has_truncated = |it: &Watch| it.watcher.as_ref().is_ok_and(|it| it.status().is_err());
        self.0
            .retain(|it| it.checkpoint.is_kept_by(policy) || has_truncated(it));
    }

    /// Fails if the body must not be read any further.
    ///
    /// The watchers are asked in reverse order. If several truncated the same frame, the last one
    /// made it shortest, so its limit was broken first.
    #[inline]
    pub(super) fn status(&self) -> Result<(), Error> {
        self.0.iter().rev().try_for_each(|it| match &it.watcher {
            Ok(watcher) => watcher.status(),
            Err(fault) => Err(fault.repeated()),
        })
    }

    /// Shows a frame to each watcher, which truncates it at the point where it breaks a limit.
    #[inline]
    pub(super) fn watch(&mut self, polled: &mut PolledFrame) -> Result<(), Error> {
        let mut watch = |it: &mut Watch| it.watcher.as_mut().map_or(Ok(()), |it| it.watch(polled));
        self.0.iter_mut().try_for_each(&mut watch)
    }

    /// Returns whether the wrapped body's `size_hint` and `is_end_stream` still hold.
    pub(super) fn are_transparent(&self) -> bool {
        let is_transparent =
            |it: &Watch| it.watcher.as_ref().is_ok_and(FrameWatcher::is_transparent);
        self.0.iter().all(is_transparent)
    }
}
