//! What state is kept in, how it expires, and how large it may be.

use std::collections::BTreeMap;
use std::time::Duration;

use bytesize::ByteSize;
use indexmap::IndexMap;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use udfkit_connectors::settings::STATE_SIZE;
use udfkit_sql::{Error, Result};

/// A key or a row in Arrow's row format. Most keys need no allocation.
pub type Encoded = SmallVec<[u8; 24]>;

/// Its order depends only on what was done to it, so every run gives its changes in the same order.
pub type Map<V> = IndexMap<Encoded, V, foldhash::fast::RandomState>;

/// The key's value, which is made if it is missing. The key is copied only then.
#[inline]
pub fn entry<'m, V>(map: &'m mut Map<V>, key: &[u8], new: impl FnOnce() -> V) -> &'m mut V {
    let position =
        map.get_index_of(key).unwrap_or_else(|| map.insert_full(Encoded::from_slice(key), new()).0);
    &mut map[position]
}

/// Says which state has expired at one moment of processing time.
#[derive(Clone, Copy)]
pub struct Expiry {
    pub now: i64,
    /// What was last written at or before it is gone.
    cutoff: i64,
}

impl Expiry {
    pub fn new(now: i64, ttl: Option<Duration>) -> Self {
        let cutoff =
            |ttl: Duration| now.saturating_sub(ttl.as_millis().try_into().unwrap_or(i64::MAX));
        // Without a TTL no time is needed, and zero is the shortest to store.
        ttl.map_or(Self { now: 0, cutoff: i64::MIN }, |ttl| Self { now, cutoff: cutoff(ttl) })
    }

    pub fn has_ttl(self) -> bool {
        self.cutoff != i64::MIN
    }

    #[inline]
    pub fn keeps(self, written_at: i64) -> bool {
        written_at > self.cutoff
    }

    /// The same for the sweep that comes before any row. State from a run without a TTL gets its time now.
    pub fn keeps_in_sweep(self, written_at: &mut i64) -> bool {
        if *written_at == 0 {
            *written_at = self.now;
        }
        self.keeps(*written_at)
    }
}

/// A value for each key, which expires some time after it was last written.
#[derive(Serialize, Deserialize)]
pub struct Keyed<V>(Map<Written<V>>);

#[derive(Default, Serialize, Deserialize)]
pub struct Written<V> {
    pub value: V,
    pub at: i64,
}

impl<V> Default for Keyed<V> {
    fn default() -> Self {
        Self(Map::default())
    }
}

impl<V: Default> Keyed<V> {
    /// A key that is new or has expired has the default. `expired` gets what it had.
    #[inline]
    pub fn read(&mut self, key: &[u8], expiry: Expiry, expired: impl FnOnce(V)) -> &mut Written<V> {
        let new = || Written { value: V::default(), at: expiry.now };
        let written = entry(&mut self.0, key, new);
        if !expiry.keeps(written.at) {
            expired(std::mem::replace(written, new()).value);
        }
        written
    }

    /// The same, and the key's time starts anew.
    #[inline]
    pub fn write(&mut self, key: &[u8], expiry: Expiry, expired: impl FnOnce(V)) -> &mut V {
        let written = self.read(key, expiry, expired);
        written.at = expiry.now;
        &mut written.value
    }

    pub fn get(&mut self, key: &[u8]) -> Option<&mut V> {
        self.0.get_mut(key).map(|written| &mut written.value)
    }

    pub fn remove(&mut self, key: &[u8]) -> Option<V> {
        self.0.swap_remove(key).map(|written| written.value)
    }

    pub fn expire(&mut self, expiry: Expiry, mut expired: impl FnMut(V)) {
        self.0.retain(|_, written| {
            expiry.keeps_in_sweep(&mut written.at) || {
                expired(std::mem::take(&mut written.value));
                false
            }
        });
    }
}

/// What waits for the watermark, by the time at which it is due.
#[derive(Serialize, Deserialize)]
pub struct Timers<T>(BTreeMap<i64, Vec<T>>);

impl<T> Default for Timers<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T> Timers<T> {
    pub fn push(&mut self, time: i64, item: T) {
        self.0.entry(time).or_insert_with(|| Vec::with_capacity(1)).push(item);
    }

    /// The earliest time that is due, with its items in the order in which they came.
    #[inline]
    pub fn pop_due(&mut self, watermark: i64) -> Option<(i64, Vec<T>)> {
        self.0
            .first_entry()
            .filter(|first| *first.key() <= watermark)
            .map(|first| first.remove_entry())
    }
}

/// The limit on all the state of a job, in the bytes that a checkpoint would take.
pub struct StateLimit {
    limit: ByteSize,
    /// By the path of each step: what it is, and its size when it was last measured.
    sizes: Mutex<BTreeMap<String, (String, u64)>>,
}

impl StateLimit {
    pub fn new(limit: ByteSize) -> Self {
        Self { limit, sizes: Mutex::default() }
    }

    /// Notes a step's size. It gives how much input the step may take before it is measured again.
    pub fn check(&self, path: &str, step: &str, size: u64) -> Result<u64> {
        let mut sizes = self.sizes.lock();
        sizes.insert(path.into(), (step.into(), size));
        if let Some(room) = self.limit.0.checked_sub(sizes.values().map(|(_, size)| size).sum()) {
            return Ok((room / 8).max(size / 8));
        }
        let (step, size) = sizes.values().max_by_key(|(_, size)| size).cloned().unwrap_or_default();
        Err(Error::new(format!("the job's state has outgrown its limit of {}", self.limit))
            .with_note(format!("the {step} holds {}", ByteSize(size)))
            .with_help(format!(
                "let old state expire with a TTL: SET 'table.exec.state.ttl' = '1 h'; \
                 or raise the limit: SET '{STATE_SIZE}' = '8 gb'; or run the job on Flink"
            )))
    }
}
