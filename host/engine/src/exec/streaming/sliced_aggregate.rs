//! An aggregate over windows that overlap. As in Flink, a row is added only to its slice of time, and
//! a window merges its slices when it closes.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use udfkit_connectors::stream::Change;
use udfkit_sql::Result;
use udfkit_sql::types::zone::Zone;

use super::accumulators::{Accumulators, Group, SavedAccumulators};
use super::driver::Operator;
use super::rows::{Output, Rows};
use super::state::{Map, entry};
use crate::functions::time_window::{Shape, last_instant, timestamp};

/// By their starts.
type Slices = BTreeMap<i64, Map<Group>>;
/// The end and the start of each window that has rows and is still open.
type Windows = BTreeSet<(i64, i64)>;

pub struct SlicedAggregate {
    slices: Slices,
    windows: Windows,
    accumulators: Accumulators,
    shape: Shape,
    zone: Zone,
}

impl SlicedAggregate {
    pub fn new(accumulators: Accumulators, shape: Shape, zone: Zone) -> Self {
        Self { slices: Slices::new(), windows: Windows::new(), accumulators, shape, zone }
    }

    fn is_closed(&self, end: i64, watermark: i64) -> bool {
        last_instant(end, self.zone) <= watermark
    }

    /// It finishes one key before the next, which keeps a large state in the processor's cache.
    fn close(&mut self, [start, end]: [i64; 2], out: &mut Output) -> Result<()> {
        let mut parts = Map::<Vec<Group>>::default();
        for (key, group) in self.slices.range(start..end).flat_map(|(_, groups)| groups) {
            entry(&mut parts, key, Vec::new).push(*group);
        }
        let mut values = Vec::new();
        for (key, mut parts) in parts {
            // That is Flink's order, which shows in the last digits of a sum of doubles.
            if let Shape::Sliding { .. } = self.shape {
                parts.reverse();
            }
            let mut whole = Group::default();
            parts.into_iter().try_for_each(|part| self.accumulators.merge(&mut whole, part))?;
            values.clear();
            self.accumulators.results(whole, &mut values)?;
            self.accumulators.free(whole);
            values.extend([start, end].map(timestamp));
            out.push(Change::Insert, &[&key], &values);
        }
        while let Some(first) = self.slices.first_entry()
            && self.shape.slice_of(*first.key()).is_some_and(|[_, last_end]| last_end <= end)
        {
            first.remove().into_values().for_each(|group| self.accumulators.free(group));
        }
        Ok(())
    }
}

impl Operator for SlicedAggregate {
    type Saved = (Slices, Windows, SavedAccumulators);

    fn state(&self) -> impl Serialize {
        (&self.slices, &self.windows, &self.accumulators)
    }

    fn restore(&mut self, (slices, windows, accumulators): Self::Saved) -> Result<()> {
        (self.slices, self.windows) = (slices, windows);
        self.accumulators.restore(accumulators)
    }

    fn flush(&mut self) -> Result<()> {
        self.accumulators.flush(&mut [])
    }

    fn process(&mut self, rows: &Rows, out: &mut Output) -> Result<usize> {
        let (times, keys, arguments) = (rows.times(0), rows.encoded(1), rows.values_from(2));
        rows.until_full(out, |row, out| {
            self.advance(rows.watermark(row), out)?;
            let slice = self.shape.slice_of(times[row]);
            let Some([start, _]) = slice.filter(|&[_, end]| !self.is_closed(end, out.watermark))
            else {
                out.late_rows += 1;
                return Ok(());
            };
            if !self.slices.contains_key(&start) {
                let windows = self.shape.windows_of(start).map(|[start, end]| (end, start));
                let open =
                    Vec::from_iter(windows.filter(|&(end, _)| !self.is_closed(end, out.watermark)));
                self.windows.extend(open);
            }
            let group =
                entry(self.slices.entry(start).or_default(), keys.value(row), Group::default);
            self.accumulators.add(group, arguments.iter().map(|values| values.get(row)))
        })
    }

    fn fire(&mut self, watermark: i64, out: &mut Output) -> Result<()> {
        while let Some(&(end, start)) =
            self.windows.first().filter(|(end, _)| self.is_closed(*end, watermark))
        {
            self.windows.pop_first();
            self.close([start, end], out)?;
        }
        Ok(())
    }
}
