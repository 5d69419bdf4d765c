//! Runs an operator: feeds it rows and watermarks, saves and restores it, and watches its size.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::{Int8Type, Int64Type};
use futures::{StreamExt, stream};
use serde::Serialize;
use serde::de::DeserializeOwned;
use udfkit_connectors::failures::Loss;
use udfkit_connectors::job::Job;
use udfkit_connectors::stream::{Message, Watermark, parallel};
use udfkit_sql::types::zone::Zone;
use udfkit_sql::{Error, Result};

use super::merge::{Event, Merged};
use super::processing_time::now;
use super::rows::{Layout, Output, Rows};
use super::state::{Expiry, StateLimit};
use super::step::{Open, Step};
use crate::exec::row_wise::Input;
use crate::expr::{Columns, Expr};
use crate::plan::{Plan, Stateful, WindowEnd, describe};

/// Measuring the state for a monitor takes at most one part in so many of the time.
const MEASURING_SHARE: u32 = 50;

pub trait Operator: Send + 'static {
    /// What [`Self::state`] gives, as it is read from a checkpoint.
    type Saved: DeserializeOwned;

    /// Checkpoints store it, so a change to its type is a change to their format.
    fn state(&self) -> impl Serialize;

    fn restore(&mut self, saved: Self::Saved) -> Result<()>;

    /// Takes rows until the output is full, and says how many. It calls [`Self::advance`] before each.
    fn process(&mut self, rows: &Rows, out: &mut Output) -> Result<usize>;

    /// Gives what was waiting for this watermark.
    fn fire(&mut self, _watermark: i64, _: &mut Output) -> Result<()> {
        Ok(())
    }

    #[inline]
    fn advance(&mut self, watermark: i64, out: &mut Output) -> Result<()> {
        if watermark > out.watermark {
            self.fire(watermark, out)?;
            out.watermark = watermark;
        }
        Ok(())
    }

    /// Does any work that it has put off, before its state is looked at or its output is passed on.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    /// Frees the state of one input that has expired.
    fn expire(&mut self, _side: usize, _: Expiry) {}

    /// Says that one input will give no more rows.
    fn end(&mut self, _side: usize) {}

    /// How many times the state may hold one row.
    fn copies(&self) -> u64 {
        1
    }
}

/// What an operator is started with.
#[derive(Clone, Copy)]
pub struct Start<'a> {
    pub step: Step<'a>,
    pub stateful: &'a Stateful,
    pub open: Open<'a>,
}

impl Start<'_> {
    /// The columns of an input that the step passes on.
    pub fn kept(&self, side: usize) -> Columns {
        self.step.plan.inputs[side].columns.intersection(&self.step.plan.columns).cloned().collect()
    }

    /// The zone in which a window's end is compared with the watermark.
    pub fn zone_of(&self, end: &WindowEnd) -> Zone {
        if end.is_zoned { self.step.zone } else { Zone::UTC }
    }

    /// `arguments` gives what the operator reads of each input's rows.
    pub fn run<O: Operator>(
        self,
        operator: O,
        arguments: impl Fn(usize) -> Vec<Expr>,
        layout: Layout,
    ) -> Result<Input> {
        self.run_over(&self.step.plan.inputs, operator, arguments, layout)
    }

    /// The same over other inputs, for an operator that does the work of the step below it too.
    pub fn run_over<O: Operator>(
        self,
        inputs: &[Plan],
        mut operator: O,
        arguments: impl Fn(usize) -> Vec<Expr>,
        layout: Layout,
    ) -> Result<Input> {
        let Self { step, stateful, open } = self;
        let merged = Merged::open(step, inputs, open, arguments)?;
        let mut out = Output::new(&layout, stateful.is_updating, merged.has_watermarks);
        if let Some((watermark, saved)) = step.restore(step.path)? {
            out.watermark = watermark;
            operator.restore(saved)?;
        }
        (0..inputs.len())
            .filter(|&side| merged.has_ended(side))
            .for_each(|side| operator.end(side));
        let decode = out.decoder(layout, step.zone)?;
        let driver = Driver {
            operator,
            merged,
            takes_updates: inputs.iter().any(|input| input.is_updating),
            unprocessed: None,
            out,
            ready: VecDeque::new(),
            ttls: stateful.ttls.iter().map(|&ttl| (ttl, 0)).collect(),
            job: step.job.clone(),
            path: step.path.into(),
            description: describe(step.plan),
            state_limit: step.state_limit.clone(),
            bytes_until_check: 0,
            measured: 0,
            unmeasured: 0,
            next_report: Instant::now(),
        };
        let next =
            async |mut driver: Driver<O>| Ok(driver.next().await?.map(|message| (message, driver)));
        Ok(decode(parallel::spawned(stream::try_unfold(driver, next), 2).boxed()))
    }
}

struct Driver<O> {
    operator: O,
    merged: Merged,
    takes_updates: bool,
    /// The rest of a batch, and its side.
    unprocessed: Option<(usize, RecordBatch)>,
    out: Output,
    ready: VecDeque<Message>,
    /// For each input, also when its expired state is next freed.
    ttls: Vec<(Option<Duration>, i64)>,
    job: Job,
    path: String,
    description: String,
    state_limit: Arc<StateLimit>,
    bytes_until_check: u64,
    /// The state's size at the last check, and the input's since then.
    measured: u64,
    unmeasured: u64,
    /// From when a monitor is told the state's size again.
    next_report: Instant,
}

impl<O: Operator> Driver<O> {
    async fn next(&mut self) -> Result<Option<Message>> {
        while self.ready.is_empty() {
            // An operator that gives nothing must still let other tasks run.
            tokio::task::coop::consume_budget().await;
            let event = match self.unprocessed.take() {
                Some((side, rows)) => Event::Message(side, Message::Rows(rows)),
                None if let Some(event) = self.merged.next().await? => event,
                None => return Ok(None),
            };
            self.handle(event)?;
        }
        Ok(self.ready.pop_front())
    }

    fn handle(&mut self, event: Event) -> Result<()> {
        let now = now(&self.job.environment);
        self.expire(now);
        let passed_on = match event {
            Event::Message(side, Message::Rows(rows)) => {
                self.process(side, rows, now).map(|()| None)?
            }
            Event::Message(_, Message::Watermark(Watermark::At(time))) => {
                self.operator.advance(time, &mut self.out)?;
                Some(Message::Watermark(Watermark::At(self.out.delayed_watermark())))
            }
            Event::Message(_, Message::Snapshot(mut snapshot)) => {
                self.operator.flush()?;
                snapshot.save(&self.path, &(self.out.watermark, self.operator.state()))?;
                Some(Message::Snapshot(snapshot))
            }
            // The rows before a barrier are still in the state, so their offsets must not be committed.
            Event::Message(_, Message::Barrier(_)) => None,
            Event::Message(_, other) => Some(other),
            Event::End(side) => {
                self.operator.end(side);
                None
            }
        };
        self.operator.flush()?;
        self.ready.extend(self.out.take()?.into_iter().map(Message::Rows).chain(passed_on));
        self.report_late_rows();
        self.report_size()
    }

    fn process(&mut self, side: usize, batch: RecordBatch, now: i64) -> Result<()> {
        let (mut columns, len) = (batch.columns().to_vec(), batch.num_rows());
        let mut last_if = |is_there: bool| columns.pop_if(|_| is_there);
        let watermarks = last_if(self.merged.has_watermarks)
            .map(|c| c.as_primitive::<Int64Type>().values().clone());
        let changes =
            last_if(self.takes_updates).map(|c| c.as_primitive::<Int8Type>().values().clone());
        let expiries = self.ttls.iter().map(|&(ttl, _)| Expiry::new(now, ttl)).collect();
        let rows = Rows { side, len, columns, changes, watermarks, expiries };
        let taken = self.operator.process(&rows, &mut self.out)?;
        self.unprocessed = (taken < len).then(|| (side, batch.slice(taken, len - taken)));

        let size = |column: &arrow::array::ArrayRef| {
            column.slice(0, taken).to_data().get_slice_memory_size()
        };
        let bytes = batch.columns().iter().map(size).sum::<Result<usize, _>>()? as u64;
        self.unmeasured += bytes * self.operator.copies();
        if self.unmeasured > self.bytes_until_check { self.check_size() } else { Ok(()) }
    }

    /// It takes a walk over the whole state, so it is done only when the limit may be near.
    fn check_size(&mut self) -> Result<()> {
        self.operator.flush()?;
        let size = self.size()?;
        let room = self.state_limit.check(&self.path, &self.description, size)?;
        // A user's function may keep far more than it is given.
        let growth = size.saturating_sub(self.measured) / self.unmeasured;
        (self.bytes_until_check, self.measured, self.unmeasured) = (room / growth.max(1), size, 0);
        Ok(())
    }

    fn report_size(&mut self) -> Result<()> {
        let Some(monitor) = &self.job.monitor else { return Ok(()) };
        let start = Instant::now();
        if start >= self.next_report {
            let size = self.size()?;
            monitor.observed().state_sizes.insert(self.path.clone(), size);
            self.next_report = start + start.elapsed() * MEASURING_SHARE;
        }
        Ok(())
    }

    fn size(&self) -> Result<u64> {
        let counter = postcard::ser_flavors::Size::default();
        let size: postcard::Result<usize> =
            postcard::serialize_with_flavor(&self.operator.state(), counter);
        Ok(size.map_err(|error| Error::new(format!("the state cannot be measured: {error}")))?
            as u64)
    }

    /// Expired state is never read, so freeing it can wait for a part of the TTL.
    fn expire(&mut self, now: i64) {
        for (side, (ttl, due)) in self.ttls.iter_mut().enumerate() {
            if let Some(ttl) = ttl.filter(|_| now >= *due) {
                self.operator.expire(side, Expiry::new(now, Some(ttl)));
                *due = now.saturating_add((ttl.as_millis() as i64 / 8).max(100));
            }
        }
    }

    fn report_late_rows(&mut self) {
        let count = std::mem::take(&mut self.out.late_rows);
        if count > 0 {
            let advice = "to wait for such rows, give the table's WATERMARK a longer delay";
            self.job.failures.count_many(
                Loss::LateRow { step: self.description.clone() },
                count,
                advice.into(),
            );
        }
    }
}
