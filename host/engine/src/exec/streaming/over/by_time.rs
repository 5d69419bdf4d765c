//! `OVER` in the order of time. A row's results are final when it comes out.

use serde::{Deserialize, Serialize};
use udfkit_connectors::stream::Change;
use udfkit_sql::Result;

use super::calls::{Arguments, Calls, Partition};
use crate::exec::streaming::accumulators::SavedAccumulators;
use crate::exec::streaming::driver::Operator;
use crate::exec::streaming::rows::{Output, Rows};
use crate::exec::streaming::state::{Encoded, Expiry, Keyed, Timers};
use crate::plan::Window;

pub struct OverTime {
    state: State,
    calls: Calls,
    /// Whether a row waits for the watermark. Otherwise rows count in the order in which they come.
    waits: bool,
    expiry: Expiry,
}

#[derive(Default, Serialize, Deserialize)]
pub struct State {
    /// The key, the row and the arguments.
    waiting: Timers<(Encoded, Encoded, Arguments)>,
    partitions: Keyed<Progress>,
    /// The keys whose frames of time may be empty for good by then.
    clean_ups: Timers<Encoded>,
}

#[derive(Default, Serialize, Deserialize)]
struct Progress {
    partition: Partition,
    /// The time of the last row that came out.
    last_time: Option<i64>,
    clean_up: Option<i64>,
}

impl OverTime {
    pub fn new(window: &Window, waits: bool) -> Self {
        Self {
            state: State::default(),
            calls: Calls::new(window),
            waits,
            expiry: Expiry::new(0, None),
        }
    }

    fn progress<'s>(
        partitions: &'s mut Keyed<Progress>,
        calls: &mut Calls,
        key: &[u8],
        expiry: Expiry,
    ) -> &'s mut Progress {
        partitions.write(key, expiry, |expired| calls.accumulators.free(expired.partition.group))
    }

    /// Gives the rows of one time.
    fn give(
        &mut self,
        time: i64,
        rows: &[(Encoded, Encoded, Arguments)],
        out: &mut Output,
    ) -> Result<()> {
        let Self { state: State { partitions, .. }, calls, waits, expiry } = self;
        for (key, _, arguments) in
            rows.iter().take(if calls.takes_peers() { rows.len() } else { 0 })
        {
            let progress = Self::progress(partitions, calls, key, *expiry);
            calls.enter(&mut progress.partition, time, arguments)?;
        }
        for (key, row, arguments) in rows {
            let Progress { partition, last_time, .. } =
                Self::progress(partitions, calls, key, *expiry);
            if !calls.takes_peers() {
                calls.enter(partition, time, arguments)?;
            }
            let is_tied = last_time.replace(time) == Some(time) && *waits;
            out.push(Change::Insert, &[row], &calls.results(partition, is_tied, arguments)?);
        }
        Ok(())
    }

    /// A bounded frame takes any row that is later than the last of its partition, as in Flink.
    fn admit(&mut self, key: &[u8], time: i64, watermark: i64) -> bool {
        let Some(start) = self.calls.frame.start else { return time > watermark };
        let progress =
            Self::progress(&mut self.state.partitions, &mut self.calls, key, self.expiry);
        if progress.last_time.is_some_and(|last| time <= last) {
            return false;
        }
        if self.calls.takes_peers()
            && progress.clean_up.is_none_or(|clean_up| clean_up <= time - start)
        {
            let clean_up = time - start - start / 2 + 1;
            progress.clean_up = Some(clean_up);
            self.state.clean_ups.push(clean_up, key.into());
        }
        true
    }
}

impl Operator for OverTime {
    type Saved = (State, SavedAccumulators);

    fn state(&self) -> impl Serialize {
        (&self.state, &self.calls.accumulators)
    }

    fn restore(&mut self, (state, accumulators): Self::Saved) -> Result<()> {
        self.state = state;
        self.calls.accumulators.restore(accumulators)
    }

    fn flush(&mut self) -> Result<()> {
        self.calls.accumulators.flush(&mut [])
    }

    fn process(&mut self, rows: &Rows, out: &mut Output) -> Result<usize> {
        let (keys, values, times, arguments) =
            (rows.encoded(0), rows.encoded(1), rows.times(2), rows.values_from(3));
        self.expiry = rows.expiries[0];
        rows.until_full(out, |row, out| {
            self.advance(rows.watermark(row), out)?;
            let arguments = arguments.iter().map(|values| values.get(row).into_owned()).collect();
            let (time, item) =
                (times[row], (keys.value(row).into(), values.value(row).into(), arguments));
            if !self.waits {
                self.give(time, &[item], out)?;
            } else if self.admit(keys.value(row), time, out.watermark) {
                self.state.waiting.push(time, item);
            } else {
                out.late_rows += 1;
            }
            Ok(())
        })
    }

    fn fire(&mut self, watermark: i64, out: &mut Output) -> Result<()> {
        while let Some((time, rows)) = self.state.waiting.pop_due(watermark) {
            self.give(time, &rows, out)?;
        }
        let State { partitions, clean_ups, .. } = &mut self.state;
        while let Some((time, keys)) = clean_ups.pop_due(watermark) {
            for key in keys {
                if partitions.get(&key).is_some_and(|progress| progress.clean_up == Some(time)) {
                    partitions
                        .remove(&key)
                        .inspect(|gone| self.calls.accumulators.free(gone.partition.group));
                }
            }
        }
        Ok(())
    }

    fn expire(&mut self, _: usize, expiry: Expiry) {
        self.expiry = expiry;
        self.state
            .partitions
            .expire(expiry, |gone| self.calls.accumulators.free(gone.partition.group));
    }
}
