//! The operator for work that needs one batch at a time: filters, projections and lateral joins.
//!
//! It takes the place of DataFusion's filter and projection, which use one core for a partition.
//! That filter also holds rows back until a batch is full, and a slow stream would never fill one.
//! A stage passes a mark on in its place among the batches.

use std::fmt;
use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result as DataFusionResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::ColumnarValue;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{
    EquivalenceProperties, Partitioning, PhysicalExpr, split_conjunction,
};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties,
};
use futures::{StreamExt, TryStreamExt, stream};
use udfkit_connectors::stream::{Message, parallel};
use udfkit_sql::Result;
use udfkit_sql::types::batch_of;

use super::parts::{self, in_parts};
use super::{mark, sized_join};
use crate::datafusion_error::{from_datafusion, to_datafusion};

pub type Outputs = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

pub trait Stage: fmt::Debug + Send + Sync + 'static {
    fn process(self: Arc<Self>, batch: RecordBatch) -> Outputs;

    /// Whether a batch takes less time than handing it to another task would.
    fn is_instant(&self) -> bool {
        false
    }
}

/// Turns a plan's filters, projections and joins into stages.
pub fn parallelize(plan: Arc<dyn ExecutionPlan>) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
    let replace = |node: Arc<dyn ExecutionPlan>| {
        let mut input = node.children().first().map_or(&node, |&child| child).clone();
        let stage: Arc<dyn Stage> = if let Some(filter) = node.downcast_ref::<FilterExec>() {
            let mut conditions: Vec<_> =
                split_conjunction(filter.predicate()).into_iter().cloned().collect();
            conditions.sort_by_key(is_volatile);
            Arc::new(Filter(conditions))
        } else if let Some(projection) = node.downcast_ref::<ProjectionExec>() {
            let columns = projection.expr().iter().map(|column| column.expr.clone()).collect();
            Arc::new(Projection { columns, schema: node.schema() })
        } else if let Some(join) = sized_join::of(&node) {
            input = join?;
            Arc::new(Filter(Vec::new()))
        } else {
            return Ok(Transformed::no(node));
        };
        // A stage keeps the order of its rows, and the operators above were planned to rely on that.
        let properties = node.properties().clone();
        Ok(Transformed::yes(
            Arc::new(StageExec { stage, input, properties }) as Arc<dyn ExecutionPlan>
        ))
    };
    Ok(plan.transform_up(replace)?.data)
}

/// Each condition sees only the rows that passed those before it.
#[derive(Debug)]
struct Filter(Vec<Arc<dyn PhysicalExpr>>);

impl Stage for Filter {
    fn process(self: Arc<Self>, batch: RecordBatch) -> Outputs {
        Box::new(in_parts(batch, move |batch| {
            self.0.iter().try_fold(batch, |batch, condition| {
                let keeps = condition
                    .evaluate(&batch)
                    .map_err(from_datafusion)?
                    .into_array(batch.num_rows())
                    .map_err(from_datafusion)?;
                Ok(filter_record_batch(&batch, keeps.as_boolean())?)
            })
        }))
    }
}

#[derive(Debug)]
struct Projection {
    columns: Vec<Arc<dyn PhysicalExpr>>,
    schema: SchemaRef,
}

impl Stage for Projection {
    fn process(self: Arc<Self>, batch: RecordBatch) -> Outputs {
        Box::new(in_parts(batch, move |batch| {
            let column = |column: &Arc<dyn PhysicalExpr>| {
                let values = column.evaluate(&batch).map_err(from_datafusion)?;
                if let ColumnarValue::Scalar(value) = &values {
                    parts::check_size(value.size() * batch.num_rows(), batch.num_rows())?;
                }
                Ok(values.into_array(batch.num_rows()).map_err(from_datafusion)?)
            };
            let columns = self.columns.iter().map(column).collect::<Result<_>>()?;
            batch_of(&self.schema, columns, batch.num_rows())
        }))
    }

    fn is_instant(&self) -> bool {
        self.columns.iter().all(|column| column.is::<Column>())
    }
}

#[derive(Debug)]
pub struct StageExec {
    stage: Arc<dyn Stage>,
    input: Arc<dyn ExecutionPlan>,
    properties: Arc<PlanProperties>,
}

impl StageExec {
    pub fn plan(
        stage: impl Stage,
        schema: SchemaRef,
        input: Arc<dyn ExecutionPlan>,
    ) -> Arc<dyn ExecutionPlan> {
        let properties = PlanProperties::new(
            EquivalenceProperties::new(schema),
            Partitioning::UnknownPartitioning(input.output_partitioning().partition_count()),
            input.pipeline_behavior(),
            input.boundedness(),
        );
        Arc::new(Self { stage: Arc::new(stage), input, properties: properties.into() })
    }
}

impl ExecutionPlan for StageExec {
    fn name(&self) -> &str {
        "StageExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> DataFusionResult<TreeNodeRecursion>,
    ) -> DataFusionResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> DataFusionResult<Arc<dyn ExecutionPlan>> {
        let (stage, properties) = (self.stage.clone(), self.properties.clone());
        Ok(Arc::new(Self { stage, input: children[0].clone(), properties }))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> DataFusionResult<SendableRecordBatchStream> {
        let input = self.input.execute(partition, context)?.map_err(from_datafusion).boxed();
        let stage = self.stage.clone();
        let process = move |batch: RecordBatch| {
            let outputs: Outputs = match mark::to_message(batch) {
                Message::Rows(batch) => stage.clone().process(batch),
                barrier => Box::new(std::iter::once(Ok(mark::to_batch(barrier)))),
            };
            outputs.map(|output| output.map(mark::to_message))
        };
        let output = match self.stage.is_instant() {
            true => input.map_ok(move |batch| stream::iter(process(batch))).try_flatten().boxed(),
            false => parallel::in_order(input, process),
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            output.map_ok(mark::to_batch).map_err(to_datafusion),
        )))
    }
}

impl DisplayAs for StageExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.stage)
    }
}
