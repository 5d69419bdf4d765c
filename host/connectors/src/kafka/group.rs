//! Keeps the scans that share a consumer group from committing past each other.
//!
//! A group has one offset in a partition. So scans that run together commit the lowest of theirs,
//! and a restart repeats records for the others.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use super::topics::Topics;
use super::{Offsets, Table};

static SHARES: Mutex<BTreeMap<u64, Share>> = Mutex::new(BTreeMap::new());
static NEXT_MEMBER: AtomicU64 = AtomicU64::new(0);

struct Share {
    /// Its brokers and its name.
    group: (String, String),
    topics: Arc<Topics>,
    /// None until the scan starts, which is from wherever the group then is.
    delivered: Option<Offsets>,
    /// Where the scans that ran beside this one have ended.
    ceiling: Offsets,
}

pub struct Member(u64);

impl Member {
    /// None if the table commits no offsets.
    pub fn join(table: &Table) -> Option<Self> {
        let name = table.properties.group.clone().filter(|_| table.properties.commits)?;
        let (group, topics) = ((table.properties.brokers.clone(), name), table.topics.clone());
        let id = NEXT_MEMBER.fetch_add(1, Relaxed);
        SHARES.lock().insert(id, Share { group, topics, delivered: None, ceiling: Offsets::new() });
        Some(Self(id))
    }

    /// Notes how far this scan's records are delivered, and gives how far those of all scans are.
    pub fn advance(&self, moved: Offsets) -> Offsets {
        let mut shares = SHARES.lock();
        let Some(own) = shares.get_mut(&self.0) else { return Offsets::new() };
        own.delivered.get_or_insert_default().extend(moved);
        let (group, mut lowest) = (own.group.clone(), own.delivered.clone().unwrap_or_default());
        for Share { topics, delivered, ceiling, .. } in shares.values().filter(|s| s.group == group)
        {
            lowest.retain(|(topic, _), _| delivered.is_some() || !topics.includes(topic));
            for (partition, limit) in delivered.iter().flatten().chain(ceiling) {
                lowest.entry(partition.clone()).and_modify(|offset| *offset = *limit.min(offset));
            }
        }
        lowest
    }

    /// Whether it has come further than a scan that has ended lets it commit.
    pub fn is_held_back(&self) -> bool {
        SHARES.lock().get(&self.0).is_some_and(|Share { delivered, ceiling, .. }| {
            delivered
                .iter()
                .flatten()
                .any(|(at, offset)| ceiling.get(at).is_some_and(|c| c < offset))
        })
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        let mut shares = SHARES.lock();
        let Some(Share { group, delivered, ceiling, .. }) = shares.remove(&self.0) else { return };
        for other in shares.values_mut().filter(|other| other.group == group) {
            let limits = delivered.iter().flatten().chain(&ceiling);
            for (partition, &limit) in limits.filter(|((topic, _), _)| other.topics.includes(topic))
            {
                let lowest = other.ceiling.entry(partition.clone()).or_insert(limit);
                *lowest = limit.min(*lowest);
            }
        }
    }
}
