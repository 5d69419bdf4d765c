//! `OVER` in an order that is not time's. Each change has its partition computed again.

use serde::{Deserialize, Serialize};
use udfkit_connectors::stream::Change;
use udfkit_sql::Result;
use udfkit_sql::types::Value;

use super::calls::{Arguments, Calls, Partition};
use crate::exec::streaming::driver::Operator;
use crate::exec::streaming::rows::{Output, Rows};
use crate::exec::streaming::state::{Encoded, Expiry, Keyed};
use crate::functions::key::are_same;
use crate::plan::Window;

pub struct OverValues {
    /// The rows of each, in order.
    partitions: Keyed<Vec<Held>>,
    calls: Calls,
}

#[derive(Serialize, Deserialize)]
pub struct Held {
    sort_key: Encoded,
    row: Encoded,
    arguments: Arguments,
    /// What it last came out with.
    results: Option<Vec<Value<'static>>>,
}

impl OverValues {
    pub fn new(window: &Window) -> Self {
        Self { partitions: Keyed::default(), calls: Calls::new(window) }
    }
}

impl Operator for OverValues {
    type Saved = Keyed<Vec<Held>>;

    fn state(&self) -> impl Serialize {
        &self.partitions
    }

    fn restore(&mut self, saved: Self::Saved) -> Result<()> {
        self.partitions = saved;
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        self.calls.accumulators.flush(&mut [])
    }

    fn process(&mut self, rows: &Rows, out: &mut Output) -> Result<usize> {
        let ([keys, values, sort_keys], arguments) =
            ([0, 1, 2].map(|at| rows.encoded(at)), rows.values_from(3));
        rows.until_full(out, |row, out| {
            self.advance(rows.watermark(row), out)?;
            let new = Held {
                sort_key: sort_keys.value(row).into(),
                row: values.value(row).into(),
                arguments: arguments.iter().map(|values| values.get(row).into_owned()).collect(),
                results: None,
            };
            let held = self.partitions.write(keys.value(row), rows.expiries[0], drop);
            let is_it = |old: &Held| {
                (&old.sort_key, &old.row) == (&new.sort_key, &new.row)
                    && are_same(&old.arguments, &new.arguments)
            };
            if rows.change(row).adds() {
                held.insert(held.partition_point(|old| old.sort_key <= new.sort_key), new);
            } else if let Some(position) = held.iter().position(is_it) {
                let gone = held.remove(position);
                out.push(Change::Delete, &[&gone.row], &gone.results.unwrap_or_default());
            }
            recompute(held, &mut self.calls, rows.change(row), out)?;
            if held.is_empty() {
                self.partitions.remove(keys.value(row));
            }
            Ok(())
        })
    }

    fn expire(&mut self, _: usize, expiry: Expiry) {
        self.partitions.expire(expiry, drop);
    }
}

/// Gives the rows whose results have changed. One that had none comes out as the `change`.
fn recompute(rows: &mut [Held], calls: &mut Calls, change: Change, out: &mut Output) -> Result<()> {
    let mut partition = Partition::default();
    for peers in rows.chunk_by_mut(|a, b| a.sort_key == b.sort_key) {
        if calls.takes_peers() {
            peers.iter().try_for_each(|peer| calls.enter(&mut partition, 0, &peer.arguments))?;
        }
        for (position, Held { row, arguments, results, .. }) in peers.iter_mut().enumerate() {
            if !calls.takes_peers() {
                calls.enter(&mut partition, 0, arguments)?;
            }
            let new = calls.results(&mut partition, position > 0, arguments)?;
            match results.as_ref() {
                None => out.push(change, &[row], &new),
                Some(old) if are_same(old, &new) => {}
                Some(old) => {
                    out.push(Change::UpdateBefore, &[row], old);
                    out.push(Change::UpdateAfter, &[row], &new);
                }
            }
            *results = Some(new);
        }
    }
    calls.accumulators.free(partition.group);
    Ok(())
}
