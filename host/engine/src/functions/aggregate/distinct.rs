//! `DISTINCT` in an aggregate.

use std::collections::hash_map::Entry;
use std::hash::Hash;

use foldhash::HashMap;
use serde::{Deserialize, Serialize};
use udfkit_sql::Result;
use udfkit_sql::types::Value;

use super::aggregator::{Aggregator, Sliding};
use crate::functions::key::Key;

/// Gives each value to another aggregator once.
#[derive(Clone)]
pub struct Distinct<A>(pub A);

/// How often each value is there.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Counts {
    /// The commonest kind takes a third of the room this way, and so misses the cache less.
    integers: HashMap<i64, u64>,
    others: HashMap<Key<'static>, u64>,
}

impl Counts {
    /// Tells whether the value is new.
    #[inline]
    pub fn add(&mut self, value: &Value<'_>, times: u64) -> bool {
        let count = match value {
            Value::Int(number) => self.integers.entry(*number).or_default(),
            _ => self.others.entry(Key(value.clone().into_owned())).or_default(),
        };
        std::mem::replace(count, *count + times) == 0
    }

    /// Tells whether that was its last time.
    pub fn remove(&mut self, value: &Value<'_>) -> bool {
        fn count_down<K: Eq + Hash>(counts: &mut HashMap<K, u64>, key: K) -> bool {
            let Entry::Occupied(mut count) = counts.entry(key) else { return false };
            *count.get_mut() -= 1;
            (*count.get() == 0).then(|| count.remove()).is_some()
        }
        match value {
            Value::Int(number) => count_down(&mut self.integers, *number),
            _ => count_down(&mut self.others, Key(value.clone().into_owned())),
        }
    }
}

impl<A: Aggregator> Distinct<A> {
    #[inline]
    fn add(
        &self,
        (counts, state): &mut (Counts, A::State),
        value: Value<'_>,
        times: u64,
    ) -> Result<()> {
        if counts.add(&value, times) { self.0.accumulate(state, value) } else { Ok(()) }
    }
}

impl<A: Aggregator> Aggregator for Distinct<A> {
    type State = (Counts, A::State);
    const IGNORES_REPEATS: bool = true;
    const SLIDING: Sliding<Self> = match A::SLIDING {
        Sliding::Retract(_) => Sliding::<Self>::Retract(|this, (counts, state), value| {
            if counts.remove(&value) {
                this.0.retract(state, value);
            }
        }),
        _ => Sliding::Restart,
    };
    /// Its values have no order, which matters only to an aggregator that cannot retract.
    const MERGES: bool = matches!(A::SLIDING, Sliding::Retract(_));

    fn accumulate(&self, state: &mut Self::State, value: Value<'_>) -> Result<()> {
        self.add(state, value, 1)
    }

    fn merge(&self, state: &mut Self::State, other: &Self::State) -> Result<()> {
        let Counts { integers, others } = &other.0;
        state.0.integers.reserve(integers.len());
        state.0.others.reserve(others.len());
        integers
            .iter()
            .try_for_each(|(&number, &times)| self.add(state, Value::Int(number), times))?;
        others.iter().try_for_each(|(value, &times)| self.add(state, value.0.clone(), times))
    }

    fn value<'s>(&self, (_, state): &'s mut Self::State) -> Result<Value<'s>> {
        self.0.value(state)
    }
}
