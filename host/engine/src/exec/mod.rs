//! Runs a plan on DataFusion.
//!
//! A plan has one partition, so rows keep their order and every run gives the same answer. The
//! cores are kept busy within the operators: see `parallel`.

mod guard;
mod lateral;
mod lateral_stage;
pub mod mark;
mod optimize;
pub mod parts;
mod scan;
mod sized_join;
mod stage;

use std::sync::Arc;

use crate::datafusion_error::from_datafusion;
use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{ColumnarValue, Expr, LogicalPlan, UserDefinedLogicalNode};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use datafusion::physical_planner::{DefaultPhysicalPlanner, ExtensionPlanner, PhysicalPlanner};
use datafusion::prelude::SessionConfig;
use futures::{StreamExt, TryFutureExt, TryStreamExt};
use udfkit_connectors::stream::Batches;
use udfkit_runtime::Argument;
use udfkit_sql::Result;
use udfkit_sql::types::Value;

pub use guard::Guard;
pub use lateral::Lateral;
pub use scan::scan;

/// Runs the plan as its batches are taken.
pub fn execute(plan: LogicalPlan) -> Batches {
    let start = async move {
        let state = session_state();
        let plan = optimize::logical(plan, &state).map_err(from_datafusion)?;
        let planner = DefaultPhysicalPlanner::with_extension_planners(vec![Arc::new(Extensions)]);
        let plan = stage::parallelize(
            planner.create_physical_plan(&plan, &state).await.map_err(from_datafusion)?,
        )
        .map_err(from_datafusion)?;
        Ok(execute_stream(plan, state.task_ctx())
            .map_err(from_datafusion)?
            .map_err(crate::datafusion_error::from_datafusion))
    };
    start.try_flatten_stream().boxed()
}

/// The plan as it would run.
pub fn optimized(plan: LogicalPlan) -> Result<LogicalPlan> {
    Ok(optimize::logical(plan, &session_state()).map_err(from_datafusion)?)
}

fn session_state() -> SessionState {
    SessionStateBuilder::new()
        .with_config(SessionConfig::new().with_target_partitions(1))
        .with_physical_optimizer_rules(optimize::physical_rules())
        .build()
}

struct Extensions;

#[async_trait]
impl ExtensionPlanner for Extensions {
    async fn plan_extension(
        &self,
        planner: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        session: &dyn Session,
        context: &PhysicalPlanningContext,
    ) -> datafusion::error::Result<Option<Arc<dyn ExecutionPlan>>> {
        let compile =
            |expr: &Expr, schema: &_| planner.create_physical_expr(expr, schema, session, context);
        let input = inputs[0].clone();
        if let Some(guard) = node.as_any().downcast_ref::<Guard>() {
            let condition = compile(&guard.condition, guard.input.schema())?;
            return Ok(Some(Arc::new(FilterExec::try_new(condition, input)?)));
        }
        let Some(lateral) = node.as_any().downcast_ref::<Lateral>() else { return Ok(None) };
        let stage = lateral_stage::LateralStage::new(lateral, compile)?;
        Ok(Some(stage::StageExec::plan(stage, node.schema().inner().clone(), input)))
    }
}

pub fn argument(value: ColumnarValue) -> Result<Argument> {
    Ok(match value {
        ColumnarValue::Array(values) => Argument::Column(values),
        ColumnarValue::Scalar(value) => {
            Argument::Constant(value.to_array().map_err(from_datafusion)?)
        }
    })
}

pub fn value_at(argument: &Argument, row: usize) -> Value<'_> {
    match argument {
        Argument::Column(values) => Value::of(values, row),
        Argument::Constant(value) => Value::of(value, 0),
    }
}
