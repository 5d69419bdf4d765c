//! Turns a parsed query into a DataFusion plan, with Flink's names, types and refusals.
//!
//! DataFusion's own SQL planner types expressions by its own rules while it plans them, and accepts
//! much that Flink lacks. This one accepts only what it knows, and gives every column a name that
//! is unique in the plan, so DataFusion never resolves a name or picks a cast.

mod call;
mod correlated;
mod deduplication;
mod explain;
mod expression;
mod from;
mod grouping;
mod grouping_sets;
mod join;
mod lateral;
mod over;
mod predicate;
mod query;
mod relation;
mod scope;
mod select;
mod select_list;
mod set_operation;
mod subquery;
mod table;
mod temporal_join;
mod time;
mod time_window;
mod times;
mod upsert_key;
mod window_spec;

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::{Expr, LogicalPlan};
use futures::{StreamExt, TryFutureExt, TryStreamExt, future};
use sqlparser::ast;
use sqlparser::tokenizer::Span;
use udfkit_connectors::job::{EndOnDrop, Job};
use udfkit_connectors::settings::Settings;
use udfkit_connectors::stream::{Changes, Message, parallel};
use udfkit_sql::diagnostics::Place;
use udfkit_sql::types::{Field, Type};
use udfkit_sql::{Error, Result};

use crate::catalog::{Catalog, Origin, Path};
use crate::datafusion_error::from_datafusion;
use crate::exec::{self, mark};
use crate::functions::{Typed, once, session_zone};
use correlated::Opened;
use relation::Relation;
use subquery::Subquery;
use temporal_join::Versioned;
use times::Times;

/// How deep expressions, subqueries and views may lie in each other. `a + b + c` is two deep.
const MAX_DEPTH: usize = 1000;
/// A view is bound anew at each use, so a few views that each use the last twice make millions.
const MAX_TABLES: usize = 2000;

pub struct Binder<'a> {
    catalog: &'a Catalog,
    settings: &'a Settings,
    job: Job,
    /// The statement, or the view or table inside it, that is being bound.
    origin: Origin,
    common_tables: Vec<Arc<ast::Cte>>,
    /// The views that are being bound, from the outermost.
    open_views: Vec<Path>,
    subqueries: Vec<Subquery>,
    /// Scalar subqueries that refer to the outer row, until that query has joined them.
    unjoined: Vec<Opened>,
    /// The `WINDOW` clause of the query that is being bound.
    named_windows: Vec<ast::NamedWindowDefinition>,
    times: Times,
    /// The columns of the rankings that are deduplications if they are filtered to 1.
    deduplications: Vec<Expr>,
    /// A streaming aggregate gives nothing until its first row, even without `GROUP BY`.
    empty_aggregates_have_a_row: bool,
    versioned: Vec<Versioned>,
    /// Each table that is read, and whether it is followed without end.
    tables: Vec<(Path, bool)>,
    /// The primary key of each table that has one, by the plan's names.
    keys: Vec<Vec<String>>,
    /// Whether a bounded changelog is read change by change, as if it had no end.
    passes_changes: bool,
    /// For the plan's columns, their names in SQL.
    sql_names: HashMap<String, String>,
    names_given: usize,
    depth: usize,
    tables_bound: usize,
}

/// A query that is ready to run.
pub struct Query {
    pub columns: Vec<Field>,
    pub is_unbounded: bool,
    pub is_updating: bool,
    tables: Vec<(Path, bool)>,
    keys: Vec<Vec<String>>,
    sql_names: HashMap<String, String>,
    plan: LogicalPlan,
    subqueries: Vec<Subquery>,
    job: Job,
}

impl Query {
    pub fn reads(&self, table: &Path) -> bool {
        self.tables.iter().any(|(read, _)| read == table)
    }

    /// Whether it reads the table without end.
    pub fn follows(&self, table: &Path) -> bool {
        self.tables.contains(&(table.clone(), true))
    }

    pub fn reads_only_bounded_tables(&self) -> bool {
        self.tables.iter().all(|(_, is_unbounded)| !is_unbounded)
    }

    /// Runs in a task of its own, so that the caller can give up on it at any time.
    pub fn run(self) -> futures::stream::BoxStream<'static, Result<Changes>> {
        let (end, is_updating) = (EndOnDrop(self.job.clone()), self.is_updating);
        if mark::can_end_early(&self.plan) {
            self.job.checkpoints.iter().for_each(|checkpoints| checkpoints.note_limit());
        }
        let start = async move {
            self.job.failures.open()?;
            for subquery in self.subqueries {
                subquery.run().await?;
            }
            Ok(exec::execute(mark::let_through(self.plan).map_err(from_datafusion)?))
        };
        // A mark is taken out on the reader's side, which by then has dealt with the rows before it.
        let unmarked = move |batch| {
            let EndOnDrop(job) = &end;
            future::ok(match mark::to_message(batch) {
                Message::Rows(batch) => Some(Changes::from_plan(batch, is_updating)),
                Message::Barrier(barrier) => {
                    job.checkpoints.iter().for_each(|all| all.arrive(barrier));
                    None
                }
            })
        };
        parallel::spawned(start.try_flatten_stream(), 1).try_filter_map(unmarked).boxed()
    }
}

impl<'a> Binder<'a> {
    pub fn new(catalog: &'a Catalog, settings: &'a Settings, job: Job, place: &Place) -> Self {
        Self {
            catalog,
            settings,
            job,
            origin: Origin { database: catalog.databases.current.clone(), place: place.clone() },
            common_tables: Vec::new(),
            open_views: Vec::new(),
            subqueries: Vec::new(),
            unjoined: Vec::new(),
            named_windows: Vec::new(),
            times: Times::default(),
            deduplications: Vec::new(),
            empty_aggregates_have_a_row: settings.is_batch_mode(),
            versioned: Vec::new(),
            tables: Vec::new(),
            keys: Vec::new(),
            passes_changes: false,
            sql_names: HashMap::new(),
            names_given: 0,
            depth: 0,
            tables_bound: 0,
        }
    }

    /// Makes it refuse a query that needs the final rows of a bounded changelog.
    pub fn passing_changes(self) -> Self {
        Self { passes_changes: true, ..self }
    }

    /// Binds a query. `adapt` gets its columns, and gives those that the result is to have.
    pub fn bind(
        mut self,
        query: &ast::Query,
        adapt: impl FnOnce(Vec<(String, Typed)>) -> Result<Vec<(String, Typed)>>,
    ) -> Result<Query> {
        let relation = self.query(query)?;
        let columns =
            relation.columns.iter().map(|column| (column.name.clone(), column.value.clone()));
        let adapted = adapt(columns.collect())?;
        let Relation { plan, columns, change, is_unbounded } = self.project(relation, adapted)?;
        Ok(Query {
            plan: self.runnable(plan)?,
            columns: columns
                .into_iter()
                .map(|column| Field::new(column.name, column.value.ty))
                .collect(),
            is_unbounded,
            is_updating: change.is_some(),
            tables: self.tables,
            keys: self.keys,
            sql_names: self.sql_names,
            subqueries: self.subqueries,
            job: self.job,
        })
    }

    /// The type of an expression over a table's columns.
    pub fn type_of(mut self, expr: &ast::Expr, fields: &[Field]) -> Result<Type> {
        let columns = self.new_columns(fields);
        Ok(self.expressions(&columns, "a computed column").bind(expr)?.ty)
    }

    /// Every plan passes through here before it runs.
    fn runnable(&self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let plan = deduplication::prefer_later_rows(plan, &self.deduplications)?;
        let zone = self.settings.time_zone();
        let complete = |expr| session_zone::fill_in(expr, zone)?.transform_data(once::close);
        Ok(plan.transform_up(|node| node.map_expressions(complete)).map_err(from_datafusion)?.data)
    }

    fn place(&self, span: Span) -> Place {
        self.origin.place.with_span(span)
    }

    /// Makes a result's error point at `span`.
    fn located<T>(&self, span: Span, result: Result<T>) -> Result<T> {
        result.map_err(|error| error.at(&self.place(span)))
    }

    /// A column name that the plan does not have yet.
    fn new_name(&mut self) -> String {
        self.names_given += 1;
        format!("c{}", self.names_given)
    }

    fn count_table(&mut self) -> Result<()> {
        self.tables_bound += 1;
        if self.tables_bound > MAX_TABLES {
            return Err(Error::new(format!(
                "with its views, the statement reads more than {MAX_TABLES} tables and subqueries"
            )));
        }
        Ok(())
    }

    fn descend(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            // The place is the statement's, since finding a node's own takes recursion too.
            let message = format!("the statement is nested more than {MAX_DEPTH} levels deep");
            return Err(Error::new(message).at(&self.origin.place));
        }
        Ok(())
    }

    /// Binds something with the names that were in force where it was defined.
    fn within<T>(
        &mut self,
        origin: Origin,
        common_tables: usize,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let hidden = self.common_tables.split_off(common_tables);
        let outer = std::mem::replace(&mut self.origin, origin);
        let result = bind(self);
        self.origin = outer;
        self.common_tables.extend(hidden);
        result
    }
}
