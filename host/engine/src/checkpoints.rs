//! How far the sources of an `INSERT` may be committed.
//!
//! A source sends a [`Mark`] after its rows. A checkpoint notes the marks that have arrived, has
//! the sink acknowledge all that it was given, and only then commits the sources up to those marks.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use tokio::sync::watch;

use crate::exec::Mark;

/// A source that a later run can resume.
pub trait Resumable: Send + Sync {
    /// Commits what came before the mark, and blocks until then. Without a mark, that is all that
    /// the source has given, if it has ended. It tells whether it succeeded.
    fn commit(&self, mark: Option<u64>) -> bool;

    /// Follows the last commit.
    fn close(&self);
}

#[derive(Default)]
pub struct Checkpoints {
    sources: watch::Sender<Vec<Tracked>>,
    is_pausing: AtomicBool,
    needs_clean_stop: AtomicBool,
    is_disabled: AtomicBool,
    has_limit: AtomicBool,
}

struct Tracked {
    source: Arc<dyn Resumable>,
    arrived: Option<Mark>,
    committed: Option<u64>,
}

/// The marks that had arrived at one moment, by the positions of their sources.
pub struct Checkpoint {
    of: Arc<Checkpoints>,
    marks: Vec<(usize, Option<u64>)>,
}

impl Checkpoints {
    /// Says that the job has a source to commit, or a sink that holds rows back.
    pub fn ask_for_clean_stop(&self) {
        self.needs_clean_stop.store(true, Relaxed);
    }

    pub fn needs_clean_stop(&self) -> bool {
        self.needs_clean_stop.load(Relaxed)
    }

    /// Says that the sink's rows do not outlive the process, so that no source is to be tracked.
    pub fn disable(&self) {
        self.is_disabled.store(true, Relaxed);
    }

    pub fn is_disabled(&self) -> bool {
        self.is_disabled.load(Relaxed)
    }

    /// Says that the job can finish without the last rows of a source that has ended.
    pub fn note_limit(&self) {
        self.has_limit.store(true, Relaxed);
    }

    /// Gives the number by which the source's marks name it.
    pub fn track(&self, source: Arc<dyn Resumable>) -> usize {
        let mut position = 0;
        self.sources.send_modify(|sources| {
            position = sources.len();
            sources.push(Tracked { source, arrived: None, committed: None });
        });
        position
    }

    /// Says that the sink has been given everything before the mark.
    pub fn arrive(&self, mark: Mark) {
        self.sources.send_modify(|sources| sources[mark.source].arrived = Some(mark));
    }

    /// Asks the sources to send their last marks, and nothing more. They do not end, since an
    /// aggregate would take that for the end of its input.
    pub fn pause(&self) {
        self.is_pausing.store(true, Relaxed);
    }

    pub fn is_pausing(&self) -> bool {
        self.is_pausing.load(Relaxed)
    }

    /// Resolves when each source whose marks arrive has sent its last.
    pub async fn drained(&self) {
        let is_drained = |tracked: &Tracked| tracked.arrived.is_none_or(|mark| mark.is_last);
        _ = self.sources.subscribe().wait_for(|sources| sources.iter().all(is_drained)).await;
    }

    /// None if there is nothing new to commit. Only a `finished` job has passed on the rows of the
    /// sources whose marks do not arrive.
    pub fn take(self: &Arc<Self>, finished: bool) -> Option<Checkpoint> {
        let finished = finished && !self.has_limit.load(Relaxed);
        let due = |(position, tracked): (usize, &Tracked)| {
            let mark = tracked.arrived.map(|mark| mark.number);
            (mark != tracked.committed || finished && mark.is_none()).then_some((position, mark))
        };
        let marks: Vec<_> = self.sources.borrow().iter().enumerate().filter_map(due).collect();
        (!marks.is_empty()).then(|| Checkpoint { of: self.clone(), marks })
    }

    pub fn close(&self) {
        self.sources.borrow().iter().for_each(|tracked| tracked.source.close());
    }
}

impl Checkpoint {
    /// Blocks. What fails is left for the next checkpoint.
    pub fn commit(self) {
        for (position, mark) in self.marks {
            let source = self.of.sources.borrow()[position].source.clone();
            if source.commit(mark) {
                self.of.sources.send_modify(|sources| sources[position].committed = mark);
            }
        }
    }
}
