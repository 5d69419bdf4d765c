//! Runs a plan, as a tree of streams of messages.
//!
//! Each step gives its rows in order, so every run gives the same answer. The steps here hold no
//! rows back, and run on any input. Those in [`batch`] need an input that ends, and those in
//! [`streaming`] keep state.

mod batch;
mod keys;
mod lateral;
mod limit;
mod row_wise;
mod streaming;

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use arrow::array::{Array, ArrayRef, BooleanArray, Int64Array, RecordBatch};
use arrow::compute::concat;
use futures::{StreamExt, stream};
use recursive::recursive;
use udfkit_connectors::job::Job;
use udfkit_connectors::settings::Settings;
use udfkit_connectors::stream::{self as streams, Message, Messages, PartitionFilter};
use udfkit_sql::Result;
use udfkit_sql::types::zone::Zone;

use crate::expr::{CHANGE, Columns, Context, Evaluator, Expr, batch_from};
use crate::functions::time_window::local_millis;
use crate::plan::{Node, Operator, Plan, Scan, Subquery, TimeWindows, kept};
use batch::memory::Memory;
use lateral::LateralJoin;
use row_wise::Input;
use streaming::{StateLimit, Step};

#[derive(Clone)]
pub struct Executor {
    job: Job,
    zone: Zone,
    state_limit: Arc<StateLimit>,
    memory: Memory,
    /// Inside the subquery of a `Correlate`, the rows of its `Parameters`.
    parameters: Option<Vec<RecordBatch>>,
    /// In simulated time, how many generated tables have been started.
    paced_tables: Option<Arc<AtomicU32>>,
    /// Set below the step that makes a table's watermarks.
    by_partition: bool,
}

impl Executor {
    pub fn new(job: &Job, settings: &Settings) -> Self {
        let state_limit = Arc::new(StateLimit::new(settings.state_limit()));
        Self {
            job: job.clone(),
            zone: settings.time_zone(),
            state_limit,
            memory: Memory::new(settings.batch_memory_limit()),
            parameters: None,
            paced_tables: None,
            by_partition: false,
        }
    }

    /// For a plan that is to run in a [simulation](streams::simulation).
    pub fn simulated(&self) -> Self {
        Self { paced_tables: Some(Arc::default()), ..self.clone() }
    }

    /// For a plan that runs again in full after a restart.
    fn without_checkpoints(&self) -> Self {
        Self { job: Job { checkpoints: None, ..self.job.clone() }, ..self.clone() }
    }

    /// Runs the plan as its messages are taken. Their rows have these columns, and then the change
    /// column if the plan updates.
    pub fn run(&self, plan: &Plan, columns: &Columns) -> Result<Messages> {
        let change = plan.is_updating.then(|| CHANGE.clone());
        Ok(self.open(plan, "0")?.select(&columns.iter().cloned().chain(change).collect())?.flat())
    }

    /// Gives a subquery the rows that its calls read.
    pub async fn run_first(&self, subquery: &Subquery) -> Result<()> {
        let messages = self.without_checkpoints().run(&subquery.plan, &subquery.outputs)?;
        let rows = batch::correlate::candidates(streams::only_rows(messages), &self.memory).await?;
        subquery.rows.get_or_init(|| rows);
        Ok(())
    }

    /// Starts the plan's sources from left to right, which is the order in which they draw seeds.
    /// `path` names the step in checkpoints, by the position of each input on the way to it.
    #[recursive]
    fn open(&self, plan: &Plan, path: &str) -> Result<Input> {
        let Self { job, zone, state_limit, paced_tables, .. } = self;
        if paced_tables.is_some() && !plan.is_paced {
            return Self { paced_tables: None, ..self.clone() }.open(plan, path);
        }
        if !plan.is_stream()
            && job.checkpoints.is_some()
            && matches!(plan.operator, Operator::Process(_))
        {
            // It is a part of a batch, which runs again in full after a restart.
            return self.without_checkpoints().open(plan, path);
        }
        let is_simulated = paced_tables.is_some();
        let step = Step { plan, path, job, zone: *zone, state_limit, is_simulated };
        let open = |input: &Plan, position: usize| self.open(input, &format!("{path}.{position}"));
        let input = || open(&plan.inputs[0], 0);
        // A batch runs again in full after a restart, so it takes no part in checkpoints.
        let table = |side: usize| {
            self.without_checkpoints()
                .open(&plan.inputs[side], path)?
                .select(&plan.inputs[side].columns)
        };
        let given = |columns: &Columns, batches: Vec<RecordBatch>| {
            let messages = stream::iter(batches).map(|batch| Ok(Message::Rows(batch))).boxed();
            Input { columns: columns.clone(), messages, zone: self.zone }
        };
        let output = match &plan.operator {
            _ if let Some(stateful) = &plan.stateful => streaming::run(step, stateful, &open)?,
            Operator::Scan(scan) => self.scan(scan, plan, path)?,
            Operator::Values { columns, rows, .. } => given(columns, vec![self.values(rows)?]),
            Operator::Parameters(columns) => {
                given(columns, self.parameters.clone().unwrap_or_default())
            }
            Operator::Project(items) => {
                let input = input()?;
                let items = items.clone().into_iter().chain(input.carried().map(kept)).collect();
                input.project(items)?
            }
            Operator::Filter(conditions) => {
                let input = input()?;
                let columns = input.with_carried(&plan.columns);
                input.filter(conditions.clone(), &columns)?
            }
            Operator::Lateral(lateral) => {
                let join = LateralJoin {
                    function: lateral.function.clone(),
                    arguments: lateral.arguments.clone(),
                    outputs: lateral.outputs.clone(),
                    conditions: lateral.left_join_on.clone().unwrap_or_default(),
                    pads: lateral.left_join_on.is_some(),
                };
                lateral_join(join, input()?, plan)?
            }
            Operator::TimeWindows(TimeWindows { time, shape, bounds, .. }) => {
                let join = LateralJoin {
                    function: Arc::new(*shape),
                    arguments: vec![local_millis(time)],
                    outputs: bounds.clone().into(),
                    conditions: Vec::new(),
                    pads: false,
                };
                lateral_join(join, input()?, plan)?
            }
            Operator::Watermarks(watermarks) => {
                let table = Self { by_partition: true, ..self.clone() };
                let input = table.open(&plan.inputs[0], &format!("{path}.0"))?;
                streaming::watermarks::run(&step, input, watermarks)?
            }
            Operator::ProcessingTime(column) => {
                streaming::processing_time::run(&step, input()?, column)?
            }
            Operator::Process(_) => unreachable!("the planner gives it a strategy"),
            Operator::StateTtl(_) => input()?,
            Operator::Union(_) if plan.is_stream() => streaming::union(step, &open)?,
            // Inputs that end come one after the other, so that their order is the same in every run.
            Operator::Union(_) => {
                let inputs = (0..plan.inputs.len())
                    .map(|at| Ok(open(&plan.inputs[at], at)?.select(&plan.columns)?.messages));
                let messages = stream::iter(inputs.collect::<Result<Vec<_>>>()?).flatten().boxed();
                Input { columns: plan.columns.clone(), messages, zone: self.zone }
            }
            Operator::Limit(limit) => limit::run(input()?, limit, path, step.restore(path)?),
            Operator::Number(column) => {
                let (mut input, mut count) = (input()?, 0);
                input.columns.insert(column.clone());
                input.map_rows(move |batch| {
                    let numbers = count..count + batch.num_rows() as i64;
                    count = numbers.end;
                    let numbers: ArrayRef = Arc::new(Int64Array::from_iter_values(numbers));
                    batch_from([batch.columns(), &[numbers]].concat(), batch.num_rows())
                })
            }
            Operator::Join(join) => {
                // A cross join opens its right side first. Another order would give generated tables
                // other seeds, and so change users' snapshots.
                let is_cross = join.keys.is_empty() && join.conditions.is_empty();
                let early = is_cross.then(|| table(1)).transpose()?;
                batch::join::run(
                    [table(0)?, early.map_or_else(|| table(1), Ok)?],
                    join,
                    plan,
                    self.memory.of("a join"),
                )?
            }
            Operator::Aggregate(aggregate) => batch::aggregate::run(
                table(0)?,
                aggregate,
                self.memory.of("an aggregate or DISTINCT"),
            )?,
            Operator::Window(window) => {
                batch::window::run(table(0)?, window, &plan.columns, self.memory.of("OVER"))?
            }
            Operator::Sort { keys, fetch } => {
                batch::sort::run(table(0)?, keys, *fetch, &plan.columns, self.memory.of("a sort"))?
            }
            Operator::Correlate(correlate) => {
                let (subquery, executor) = (plan.inputs[1].clone(), self.without_checkpoints());
                let open = move |rows| {
                    Self { parameters: Some(rows), ..executor.clone() }.open(&subquery, "")
                };
                batch::correlate::run(
                    table(0)?,
                    correlate,
                    open,
                    &plan.columns,
                    self.memory.clone(),
                )?
            }
        };
        let columns = output.with_carried(&plan.columns);
        output.select(&columns)
    }

    fn scan(&self, scan: &Scan, plan: &Node, path: &str) -> Result<Input> {
        let (filter, zone) =
            (Evaluator::new(scan.partition_filter.clone(), &scan.partition_columns)?, self.zone);
        // If a condition fails, it fails again on the rows that reach it, which may be none.
        let partitions: PartitionFilter = Arc::new(move |partitions| {
            Context::unsplit(zone, |context| filter.matches(partitions, context))
                .or_else(|_| Ok(BooleanArray::from(vec![true; partitions.num_rows()])))
        });
        let mut columns = plan.columns.clone();
        columns.extend(scan.is_updating.then(|| CHANGE.clone()));
        let position = |column| scan.columns.get_index_of(column).unwrap_or(scan.columns.len());
        let wanted = streams::Scan {
            columns: columns.iter().map(position).collect(),
            partitions: (!scan.partition_filter.is_empty()).then_some(partitions),
            by_partition: self.by_partition,
            turn: self.paced_tables.as_ref().map(|started| started.fetch_add(1, Relaxed)),
            cuts: None,
        };
        let messages = match &self.job.checkpoints {
            Some(checkpoints) if plan.is_stream() => checkpoints.follow(path, &scan.source, wanted),
            _ => (scan.source)(&wanted),
        };
        Ok(Input { columns, messages, zone })
    }

    fn values(&self, rows: &[Vec<Expr>]) -> Result<RecordBatch> {
        let (evaluator, one_row) =
            (Evaluator::new(rows.concat(), &Columns::new())?, batch_from(Vec::new(), 1)?);
        let values = Context::unsplit(self.zone, |context| evaluator.arguments(&one_row, context))?;
        let width = values.len() / rows.len();
        let column = |column| {
            let values = values.iter().skip(column).step_by(width);
            Ok(concat(&values.map(|value| value.array().as_ref()).collect::<Vec<&dyn Array>>())?)
        };
        batch_from((0..width).map(column).collect::<Result<_>>()?, rows.len())
    }
}

fn lateral_join(join: LateralJoin, input: Input, plan: &Node) -> Result<Input> {
    let wanted = input.with_carried(&plan.columns);
    join.run(input, &wanted)
}
