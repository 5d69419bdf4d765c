//! Keeps the scans that share a consumer group from committing past each other.
//!
//! A group has one offset in a partition. So scans that run together commit the lowest of theirs,
//! and a restart repeats records for the others.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, Weak};

use super::topics::Topics;
use super::{Offsets, Table, locked};

/// By their brokers and their names.
static GROUPS: LazyLock<Mutex<HashMap<(String, String), Weak<Group>>>> =
    LazyLock::new(Mutex::default);
static NEXT_MEMBER: AtomicU64 = AtomicU64::new(0);

/// It lasts until its last member is dropped, and those that have started count until then.
type Group = Mutex<HashMap<u64, Share>>;

enum Share {
    /// It will read these topics, from wherever the group then is.
    Waiting(Arc<Topics>),
    Delivered(Offsets),
}

pub struct Member {
    group: Arc<Group>,
    id: u64,
}

impl Member {
    /// None if the table commits no offsets.
    pub fn join(table: &Table) -> Option<Self> {
        let name = table.properties.group.clone().filter(|_| table.properties.commits)?;
        let mut groups = locked(&GROUPS);
        groups.retain(|_, group| group.strong_count() > 0);
        let known = groups.entry((table.properties.brokers.clone(), name)).or_default();
        let (group, id) = (known.upgrade().unwrap_or_default(), NEXT_MEMBER.fetch_add(1, Relaxed));
        *known = Arc::downgrade(&group);
        locked(&group).insert(id, Share::Waiting(table.topics.clone()));
        Some(Self { group, id })
    }

    /// Notes how far this scan's records are delivered, and gives how far those of all scans are.
    pub fn advance(&self, delivered: Offsets) -> Offsets {
        let mut shares = locked(&self.group);
        let mut lowest = Offsets::new();
        match shares.get_mut(&self.id) {
            Some(Share::Delivered(known)) => known.extend(delivered),
            _ => _ = shares.insert(self.id, Share::Delivered(delivered)),
        }
        if let Some(Share::Delivered(own)) = shares.get(&self.id) {
            lowest.clone_from(own);
        }
        for share in shares.values() {
            lowest.retain(|partition, offset| match share {
                Share::Waiting(topics) => !topics.includes(&partition.0),
                Share::Delivered(other) => {
                    *offset = other.get(partition).map_or(*offset, |other| *other.min(offset));
                    true
                }
            });
        }
        lowest
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        locked(&self.group)
            .retain(|id, share| *id != self.id || matches!(share, Share::Delivered(_)));
    }
}
