//! Puts a source of batches at the leaf of a plan.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::TableReference;
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{
    Expr, LogicalPlan, LogicalPlanBuilder, TableScan, TableType, ident,
};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use futures::{TryStreamExt, future};
use udfkit_connectors::stream::{self, Message, Source};
use udfkit_sql::types::{Field, arrow_schema, batch_of};

use super::mark;

pub fn scan(name: &str, columns: &[Field], source: Source) -> Result<LogicalPlan> {
    let positions = (0..columns.len()).collect();
    let scan = Scan { schema: arrow_schema(columns), positions, source, keeps_marks: false };
    let scan = LogicalPlanBuilder::scan(
        TableReference::bare(name),
        provider_as_source(Arc::new(scan)),
        None,
    )?;
    // A scan qualifies its columns, and the rest of a plan goes by bare names.
    scan.project(columns.iter().map(|column| ident(&column.name).alias(&column.name)))?.build()
}

/// The same scan, with its source's marks among its batches.
pub(super) fn with_marks(mut table: TableScan) -> Result<TableScan> {
    if let Some(scan) = source_as_provider(&table.source)?.downcast_ref::<Scan>() {
        table.source = provider_as_source(Arc::new(Scan { keeps_marks: true, ..scan.clone() }));
    }
    Ok(table)
}

#[derive(Clone)]
struct Scan {
    schema: SchemaRef,
    positions: Vec<usize>,
    source: Source,
    keeps_marks: bool,
}

#[async_trait]
impl TableProvider for Scan {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&[usize]>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let positions = projection.unwrap_or(&self.positions).to_vec();
        let schema = Arc::new(self.schema.project(&positions)?);
        let projected = Arc::new(Self { schema: schema.clone(), positions, ..self.clone() });
        // The binder has refused what cannot run without end, so DataFusion need not know of it.
        let is_unbounded = false;
        Ok(Arc::new(StreamingTableExec::try_new(
            schema,
            vec![projected],
            None,
            [],
            is_unbounded,
            None,
        )?))
    }
}

impl PartitionStream for Scan {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let (schema, keeps_marks) = (self.schema.clone(), self.keeps_marks);
        let scan = stream::Scan { columns: self.positions.clone(), partitions: None };
        let renamed = (self.source)(&scan).try_filter_map(move |message| {
            future::ready(match message {
                Message::Rows(batch) => {
                    batch_of(&schema, batch.columns().to_vec(), batch.num_rows()).map(Some)
                }
                barrier => Ok(keeps_marks.then(|| mark::to_batch(barrier))),
            })
        });
        Box::pin(RecordBatchStreamAdapter::new(
            self.schema.clone(),
            renamed.map_err(crate::datafusion_error::to_datafusion),
        ))
    }
}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Scan").field(&self.positions).finish()
    }
}
