//! `GROUP BY`: DataFusion's hash table numbers the groups, and each call keeps a state for each.

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::take_record_batch;
use datafusion_expr::{EmitTo, GroupSelection};
use datafusion_physical_plan::aggregates::group_values::{GroupValues, new_group_values};
use datafusion_physical_plan::aggregates::order::GroupClustering;
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use udfkit_connectors::stream::{Batches, only_rows};
use udfkit_sql::Result;
use udfkit_sql::types::{ColumnBuilder, Value};

use super::datafusion::{self, ours};
use super::memory::{Memory, Reservation, size_of_rows};
use super::spill::Spill;
use super::table::{ROWS_PER_BATCH, input_of, slices};
use crate::exec::keys;
use crate::exec::row_wise::{Input, flat_parts};
use crate::expr::wide_values::Runs;
use crate::expr::{Columns, MAX_BYTES, batch_from};
use crate::functions::aggregate::{AggregateFunction, Groups};
use crate::plan::Aggregate;

pub fn run(
    input: Input,
    Aggregate { keys, calls, has_row_if_empty }: &Aggregate,
    memory: Memory,
) -> Result<Input> {
    let (columns, zone) = (keys.keys().chain(calls.keys()).cloned().collect(), input.zone);
    // Calls with the same argument compute it once.
    let mut computed = indexmap::IndexSet::new();
    let mut position = |expr| computed.insert_full(expr).0;
    let keys = keys.values().map(|key| position(keys::comparable(key))).collect();
    let calls =
        calls.values().map(|(function, argument)| (function.clone(), position(argument.clone())));
    let calls = calls.collect();
    let input = input.computing(&Columns::new(), computed)?;
    let grouping =
        Grouping { input: input.columns, keys, calls, has_row_if_empty: *has_row_if_empty, memory };
    Ok(input_of(columns, zone, grouping.run(only_rows(input.messages))))
}

/// An aggregate whose keys and arguments are positions in its input.
#[derive(Clone)]
struct Grouping {
    input: Columns,
    keys: Vec<usize>,
    calls: Vec<(AggregateFunction, usize)>,
    has_row_if_empty: bool,
    memory: Memory,
}

impl Grouping {
    fn run(self, batches: Batches) -> Batches {
        // One batch must not take the table from below the size at which it spills to past the limit.
        let step = self.memory.limit.0 as usize / 16;
        let in_steps = move |batch: RecordBatch| {
            let rows = batch.num_rows() / (1 + size_of_rows(&batch) / step.max(1));
            slices(batch, rows.max(1))
        };
        let mut batches = batches.map_ok(in_steps).try_flatten().boxed();
        let start = async move {
            let mut table = Table::new(&self)?;
            while let Some(batch) = batches.try_next().await? {
                table.add(&batch)?;
                if !self.keys.is_empty() && self.memory.should_spill(table.size()) {
                    return self.with_spill(table, batches).await;
                }
            }
            table.finish()
        };
        start.try_flatten_stream().boxed()
    }

    /// The table's groups stay in memory and get their later rows, so no state is ever written or
    /// merged. The rows of all other groups wait on disk.
    async fn with_spill(self, mut table: Table, mut batches: Batches) -> Result<Batches> {
        let mut spill = Spill::new(&self.input, self.keys.clone(), &self.memory)?;
        let held: foldhash::HashSet<_> = spill.hashes(&table.keys()?)?.into_iter().collect();
        while let Some(batch) = batches.try_next().await? {
            for part in flat_parts(batch) {
                table.add(&spill.write_unless(&part?, |hash| held.contains(&hash))?)?;
            }
        }
        let of_file = Self { memory: self.memory.after_split(), has_row_if_empty: false, ..self };
        let files = stream::iter(spill.read()?).flat_map(move |rows| of_file.clone().run(rows));
        Ok(table.finish()?.chain(files).boxed())
    }
}

/// The groups in memory, with their states.
struct Table {
    of: Grouping,
    /// None without keys.
    numbering: Option<Box<dyn GroupValues>>,
    count: usize,
    /// For each call.
    states: Vec<Box<dyn Groups>>,
    size_of_states: usize,
    /// By how much the states could have grown since they were measured.
    unmeasured: usize,
    reserved: Reservation,
}

impl Table {
    fn new(grouping: &Grouping) -> Result<Self> {
        let keys = datafusion::schema(grouping.keys.iter().map(|&key| &grouping.input[key]));
        let numbering =
            (!grouping.keys.is_empty()).then(|| new_group_values(keys, &GroupClustering::None));
        Ok(Self {
            of: grouping.clone(),
            numbering: numbering.transpose().map_err(ours)?,
            count: usize::from(grouping.has_row_if_empty),
            states: grouping.calls.iter().map(|(function, _)| function.groups()).collect(),
            size_of_states: 0,
            unmeasured: 0,
            reserved: grouping.memory.reserve(),
        })
    }

    fn size(&self) -> usize {
        self.size_of_states + self.numbering.as_ref().map_or(0, |numbering| numbering.size())
    }

    fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let groups = match &mut self.numbering {
            Some(numbering) => groups_of(batch.project(&self.of.keys)?, &mut **numbering)?,
            None => vec![0; batch.num_rows()],
        };
        self.count = match &self.numbering {
            Some(numbering) => numbering.len(),
            None => self.count.max(groups.len().min(1)),
        };
        for (states, (_, argument)) in self.states.iter_mut().zip(&self.of.calls) {
            states.accumulate(batch.column(*argument), &groups, self.count)?;
        }
        // Measuring walks all states, so it waits until they could have grown by a good part.
        self.unmeasured +=
            self.states.len() * (size_of_rows(batch) + batch.num_rows() * size_of::<Value<'_>>());
        if self.unmeasured > (self.size_of_states / 2).max(self.of.memory.limit.0 as usize / 16) {
            self.size_of_states = self.states.iter().map(|states| states.memory()).sum();
            self.unmeasured = 0;
        }
        let known = self.states.iter().map(|states| states.known_memory()).sum();
        self.size_of_states = self.size_of_states.max(known);
        // A table that grows is there twice for a moment.
        self.reserved.resize(2 * self.size())
    }

    fn keys(&mut self) -> Result<Vec<ArrayRef>> {
        let Some(numbering) = &mut self.numbering else { return Ok(Vec::new()) };
        numbering.values_preserving(GroupSelection::all(self.count)).map_err(ours)
    }

    fn finish(self) -> Result<Batches> {
        let Self { of: Grouping { calls, .. }, numbering, count, mut states, .. } = self;
        let keys = numbering.filter(|_| count > 0).map(|mut keys| keys.emit(EmitTo::All));
        let (keys, mut groups) = (keys.transpose().map_err(ours)?.unwrap_or_default(), 0..count);
        let next = move || {
            (!groups.is_empty()).then(|| finish_some(&mut groups, &keys, &calls, &mut states))
        };
        Ok(stream::iter(std::iter::from_fn(next)).boxed())
    }
}

/// The number of each row's group. A wide key that a join has repeated is looked up once.
fn groups_of(keys: RecordBatch, numbering: &mut dyn GroupValues) -> Result<Vec<usize>> {
    if let Some(Runs { firsts, run_of_row }) = Runs::of(keys.columns().iter())? {
        let groups = groups_of(take_record_batch(&keys, &firsts)?, numbering)?;
        return Ok(run_of_row.values().iter().map(|&run| groups[run as usize]).collect());
    }
    let (mut groups, mut of_part) = (Vec::new(), Vec::new());
    for part in flat_parts(keys) {
        numbering.intern(part?.columns(), &mut of_part).map_err(ours)?;
        groups.append(&mut of_part);
    }
    Ok(groups)
}

/// Takes as many of the first groups as fit a batch.
fn finish_some(
    groups: &mut std::ops::Range<usize>,
    keys: &[ArrayRef],
    calls: &[(AggregateFunction, usize)],
    states: &mut [Box<dyn Groups>],
) -> Result<RecordBatch> {
    let (first, capacity) = (groups.start, groups.len().min(ROWS_PER_BATCH));
    let builder =
        |(function, _): &(AggregateFunction, _)| ColumnBuilder::new(function.data_type(), capacity);
    let mut results: Vec<_> = calls.iter().map(builder).collect();
    for group in groups.by_ref().take(capacity) {
        states
            .iter_mut()
            .zip(&mut results)
            .try_for_each(|(states, results)| states.finish(group, results))?;
        if results.iter().any(|results| results.bytes() > MAX_BYTES) {
            break;
        }
    }
    let rows = groups.start - first;
    let keys = keys.iter().map(|key| Ok(key.slice(first, rows)));
    batch_from(
        keys.chain(results.into_iter().map(ColumnBuilder::finish)).collect::<Result<_>>()?,
        rows,
    )
}
