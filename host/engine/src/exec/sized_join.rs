//! Fits a join's batches to the size of its values.
//!
//! DataFusion gives a join's batches a fixed number of rows. One large value that matches thousands
//! of rows would then overflow an array. So a join starts only when its values can be measured.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::execution_plan::replace_children_if_necessary;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryFutureExt, TryStreamExt};
use parking_lot::Mutex;

use super::parts::{MAX_BYTES, widest_value};

type Batches = BoxStream<'static, Result<RecordBatch>>;

/// What takes the place of a join. None for any other operator.
pub fn of(join: &Arc<dyn ExecutionPlan>) -> Option<Result<Arc<dyn ExecutionPlan>>> {
    let is_join =
        join.is::<CrossJoinExec>() || join.is::<HashJoinExec>() || join.is::<NestedLoopJoinExec>();
    let has_one_partition =
        join.children().iter().all(|side| side.output_partitioning().partition_count() == 1);
    let owned = join.clone();
    (is_join && has_one_partition).then(|| leaf(join.schema(), move |context| run(owned, context)))
}

fn run(join: Arc<dyn ExecutionPlan>, context: Arc<TaskContext>) -> Result<Batches> {
    let [build, probe] = [0, 1].map(|side| join.children()[side].clone());
    // In DataFusion's own order, which decides the seeds that the two sides draw.
    let early =
        join.is::<CrossJoinExec>().then(|| probe.execute(0, context.clone())).transpose()?;
    let building = build.execute(0, context.clone())?;
    let mut probing = early.map_or_else(|| probe.execute(0, context.clone()), Ok)?;

    let start = async move {
        let built: Vec<_> = building.try_collect().await?;
        let first = probing.try_next().await?;
        let row_bytes = widest_row(&built) + widest_row(first.as_slice());
        let config = context.session_config().clone();
        let rows = (MAX_BYTES / row_bytes.max(1)).clamp(1, config.batch_size());

        let probing =
            stream::iter(first.map(Ok)).chain(probing).map_ok(move |batch| slices(batch, rows));
        let sides = vec![
            leaf(build.schema(), |_| Ok(stream::iter(built).map(Ok).boxed()))?,
            leaf(probe.schema(), |_| Ok(probing.try_flatten().boxed()))?,
        ];
        let context = TaskContext::default()
            .with_runtime(context.runtime_env())
            .with_session_config(config.with_batch_size(rows));
        replace_children_if_necessary(join, sides)?.execute(0, context.into())
    };
    Ok(start.try_flatten_stream().boxed())
}

fn slices(batch: RecordBatch, rows: usize) -> Batches {
    let starts = (0..batch.num_rows()).step_by(rows);
    stream::iter(
        starts.map(move |start| Ok(batch.slice(start, rows.min(batch.num_rows() - start)))),
    )
    .boxed()
}

fn widest_row(batches: &[RecordBatch]) -> usize {
    batches.iter().map(|batch| batch.columns().iter().map(widest_value).sum()).max().unwrap_or(0)
}

/// An operator that runs once.
fn leaf(
    schema: SchemaRef,
    start: impl FnOnce(Arc<TaskContext>) -> Result<Batches> + Send + 'static,
) -> Result<Arc<dyn ExecutionPlan>> {
    let leaf = Arc::new(Leaf { schema: schema.clone(), start: Mutex::new(Some(Box::new(start))) });
    Ok(Arc::new(StreamingTableExec::try_new(schema, vec![leaf], None, [], false, None)?))
}

type Start = Box<dyn FnOnce(Arc<TaskContext>) -> Result<Batches> + Send>;

struct Leaf {
    schema: SchemaRef,
    start: Mutex<Option<Start>>,
}

impl PartitionStream for Leaf {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let start = self.start.lock().take();
        let batches = start.map_or_else(
            || datafusion::common::exec_err!("a join ran twice"),
            |start| start(context),
        );
        Box::pin(RecordBatchStreamAdapter::new(
            self.schema.clone(),
            stream::iter([batches]).try_flatten(),
        ))
    }
}

impl fmt::Debug for Leaf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Leaf")
    }
}
