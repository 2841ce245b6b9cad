//! Record limits, as a step of a layer's body.

use http::HeaderMap;

use crate::Error;
use crate::body::PolledFrame;
use crate::records::Records;
use crate::records::frames::FrameWatcher;
use crate::server::policy::{Post, StackPolicy};

/// Each watches until a layer further in takes over.
#[derive(Default)]
pub(super) struct Watchers(Vec<Watch>);

struct Watch {
    post: Post,
    /// A fault in the headers is reported at the first read, or before the response.
    watcher: Result<FrameWatcher, Error>,
}

impl Watchers {
    /// Watches what `policy` has at the level `first` or further in.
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
                let post = Post { level_in, level };
                watches.push(Watch { post, watcher });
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

    #[inline]
    pub(super) fn faults(&self) -> Vec<(Post, Error)> {
        let fault = |it: &Watch| Some((it.post, it.watcher.as_ref().err()?.repeated()));
        self.0.iter().filter_map(fault).collect()
    }

    /// One that has cut a frame short stays, to refuse the body.
    #[inline]
    pub(super) fn apply(&mut self, policy: &StackPolicy) {
        let has_truncated = |it: &Watch| it.watcher.as_ref().is_ok_and(|it| it.status().is_err());
        self.0
            .retain(|it| it.post.is_kept_by(policy) || has_truncated(it));
    }

    /// Fails if the body is not to be read any further. The last to cut a frame cut it shortest.
    #[inline]
    pub(super) fn status(&self) -> Result<(), Error> {
        self.0.iter().rev().try_for_each(|it| match &it.watcher {
            Ok(watcher) => watcher.status(),
            Err(fault) => Err(fault.repeated()),
        })
    }

    #[inline]
    pub(super) fn watch(&mut self, polled: &mut PolledFrame) -> Result<(), Error> {
        let mut watch = |it: &mut Watch| it.watcher.as_mut().map_or(Ok(()), |it| it.watch(polled));
        self.0.iter_mut().try_for_each(&mut watch)
    }

    pub(super) fn are_transparent(&self) -> bool {
        let is_transparent =
            |it: &Watch| it.watcher.as_ref().is_ok_and(FrameWatcher::is_transparent);
        self.0.iter().all(is_transparent)
    }
}
