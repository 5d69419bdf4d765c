//! The plan of a query: a tree of operators that says what to compute, and not how.

pub mod decorrelate;
mod explain;
pub mod hoist;
mod operands;
mod operator;
pub mod optimize;
pub mod sessions;
mod strategy;
pub mod streaming;

use std::sync::Arc;

use indexmap::IndexMap;
use recursive::recursive;
use udfkit_sql::Result;

pub use explain::{describe, explain, fingerprint};
pub use operator::*;
pub use strategy::*;

use crate::expr::{Column, Columns, Expr, Time};
use crate::functions::over::RANK;

pub type Plan = Arc<Node>;

/// An operator over its inputs, and what follows from them.
pub struct Node {
    pub operator: Operator,
    /// How it keeps state, once [`streaming::plan`] has chosen that.
    pub stateful: Option<Stateful>,
    pub inputs: Vec<Plan>,
    pub columns: Columns,
    pub is_unbounded: bool,
    is_streamed: bool,
    /// Whether its rows follow a stream from a generated table, at that one's rate.
    pub is_paced: bool,
    /// Whether rows can be updated or deleted. Until a step has its strategy, it is assumed of it.
    pub is_updating: bool,
    /// The event times that Flink still knows as such. A regular join makes plain timestamps of them.
    event_times: Vec<Column>,
}

impl Node {
    pub fn new(operator: Operator, inputs: Vec<Plan>) -> Plan {
        Self::keeping(operator, None, inputs, |_| true)
    }

    /// A node that gives only some of its columns.
    fn keeping(
        operator: Operator,
        stateful: Option<Stateful>,
        inputs: Vec<Plan>,
        is_kept: impl Fn(&Column) -> bool,
    ) -> Plan {
        let columns: Columns = operator.columns(&inputs).into_iter().filter(is_kept).collect();
        let any = |has: fn(&Node) -> bool| inputs.iter().any(|input| has(input));
        let (is_unbounded, is_streamed) = match &operator {
            Operator::Scan(scan) => (scan.is_unbounded, scan.is_streamed),
            Operator::Values { is_streamed, .. } => (false, *is_streamed),
            Operator::Process(process) => (inputs[0].is_unbounded, process.is_streamed),
            Operator::Limit(Limit { fetch: Some(_), .. }) if !inputs[0].is_updating => {
                (false, inputs[0].is_streamed)
            }
            _ => (any(|input| input.is_unbounded), any(|input| input.is_streamed)),
        };
        let is_stream = is_unbounded || is_streamed;
        let is_paced = match &operator {
            Operator::Scan(scan) => is_stream && scan.is_generated,
            // A `LIMIT` ends a stream, but not its wait for a window.
            _ => inputs.iter().any(|input| input.is_paced && (is_stream || input.has_state())),
        };
        let is_updating = match (&operator, &stateful) {
            (Operator::Scan(scan), _) => scan.is_updating,
            (Operator::Process(_), _) => false,
            (_, Some(stateful)) => stateful.is_updating,
            _ if operator.needs_state() => is_stream,
            _ => any(|input| input.is_updating),
        };
        let loses_times = match &stateful {
            Some(stateful) => stateful.strategy.loses_event_times(),
            None => operator.is_regular_join() || matches!(operator, Operator::ProcessingTime(_)),
        };
        let is_event_time = |column: &&Column| {
            let source = operator.definition(column).and_then(Expr::as_column).unwrap_or(column);
            let has_lost_it = |input: &Plan| {
                let is_event = source.time() == Some(Time::Event);
                is_event && input.columns.contains(source) && !input.event_times.contains(source)
            };
            column.time() == Some(Time::Event) && !loses_times && !inputs.iter().any(has_lost_it)
        };
        let event_times = columns.iter().filter(is_event_time).cloned().collect();
        Arc::new(Self {
            operator,
            stateful,
            inputs,
            columns,
            is_unbounded,
            is_streamed,
            is_paced,
            is_updating,
            event_times,
        })
    }

    /// A table of one row without columns.
    pub fn one_row(is_streamed: bool) -> Plan {
        let (columns, rows) = (Columns::new(), vec![Vec::new()]);
        Self::new(Operator::Values { columns, rows, is_streamed }, Vec::new())
    }

    /// Whether it gives changes as its input comes, and not a final table.
    pub fn is_stream(&self) -> bool {
        self.is_unbounded || self.is_streamed
    }

    /// Whether it is true of this node or of any below it.
    #[recursive]
    pub fn any(&self, holds: &dyn Fn(&Self) -> bool) -> bool {
        holds(self) || self.inputs.iter().any(|input| input.any(holds))
    }

    pub fn has_state(&self) -> bool {
        self.any(&|node| node.stateful.is_some())
    }

    /// Whether a simulated clock can decide when all its rows come.
    pub fn can_be_simulated(&self) -> bool {
        self.is_paced && !self.any(&|node| node.is_unbounded && !node.is_paced)
    }

    pub fn has_event_time(&self, column: &Column) -> bool {
        self.event_times.contains(column)
    }

    /// Whether it can end before it has used all of its input. A sort uses all, even for a top-N.
    #[recursive]
    pub fn can_end_early(&self) -> bool {
        let is_limit = matches!(self.operator, Operator::Limit(_));
        is_limit && !self.inputs[0].is_sorted() || self.inputs.iter().any(|i| i.can_end_early())
    }

    fn is_sorted(&self) -> bool {
        match self.operator {
            Operator::Project(_) => self.inputs[0].is_sorted(),
            _ => matches!(self.operator, Operator::Sort { .. }),
        }
    }

    /// Whether the order of its rows follows from the query and its tables. A join leaves it open.
    #[recursive]
    pub fn has_defined_order(&self) -> bool {
        match self.operator {
            Operator::Sort { .. } => true,
            Operator::Join(_) | Operator::Correlate(_) | Operator::Union(_) => false,
            _ => self.inputs.iter().all(|input| input.has_defined_order()),
        }
    }

    /// The aggregate without keys that it is, below any projections.
    pub fn as_global_aggregate(&self) -> Option<&Aggregate> {
        match &self.operator {
            Operator::Project(_) => self.inputs[0].as_global_aggregate(),
            Operator::Aggregate(aggregate) => aggregate.keys.is_empty().then_some(aggregate),
            _ => None,
        }
    }

    /// The same operator over other inputs.
    pub fn with_inputs(&self, inputs: Vec<Plan>) -> Plan {
        Self::new(self.operator.clone(), inputs)
    }

    /// The same, with each input replaced by what `rewrite` makes of it.
    fn map_inputs(&self, rewrite: impl FnMut(&Plan) -> Result<Plan>) -> Result<Plan> {
        Ok(self.with_inputs(self.inputs.iter().map(rewrite).collect::<Result<_>>()?))
    }

    pub fn then(self: Plan, operator: Operator) -> Plan {
        Self::new(operator, vec![self])
    }

    /// Keeps the rows that meet all the conditions. Those that can fail come last, in their order.
    pub fn filter(self: Plan, mut conditions: Vec<Expr>) -> Plan {
        put_fallible_last(&mut conditions);
        if conditions.is_empty() { self } else { self.then(Operator::Filter(conditions)) }
    }

    pub fn project(self: Plan, items: impl IntoIterator<Item = (Column, Expr)>) -> Plan {
        self.then(Operator::Project(items.into_iter().collect()))
    }

    /// Adds columns to those that it has.
    pub fn extend(self: Plan, items: impl IntoIterator<Item = (Column, Expr)>) -> Plan {
        let items: IndexMap<_, _> = self.columns.iter().map(kept).chain(items).collect();
        self.then(Operator::Project(items))
    }

    /// Adds a column that counts the rows as they arrive.
    pub fn numbered(self: Plan) -> (Plan, Column) {
        let arrival = Column::new("arrival", &RANK);
        (self.then(Operator::Number(arrival.clone())), arrival)
    }

    pub fn join(self: Plan, right: Plan, join: Join) -> Plan {
        Self::new(Operator::Join(join), vec![self, right])
    }
}

/// The item of a projection that passes a column on.
pub fn kept(column: &Column) -> (Column, Expr) {
    (column.clone(), column.into())
}
