//! The plan of a query: a tree of operators that says what to compute, and not how.

pub mod decorrelate;
mod explain;
mod operator;
pub mod optimize;

use std::sync::Arc;

use indexmap::IndexMap;
use recursive::recursive;
use udfkit_sql::Result;

pub use explain::explain;
pub use operator::*;

use crate::expr::{Column, Columns, Expr, Time};
use crate::functions::over::RANK;

pub type Plan = Arc<Node>;

/// An operator over its inputs, and what follows from them.
pub struct Node {
    pub operator: Operator,
    pub inputs: Vec<Plan>,
    pub columns: Columns,
    pub is_unbounded: bool,
    /// If rows can be updated or deleted, the column that says which change each row is.
    pub change: Option<Column>,
    /// The columns that tell the rows apart, each with its copies. It is empty if none are known.
    key: Vec<Vec<Column>>,
    /// The event times that Flink still knows as such. A regular join makes plain timestamps of them.
    event_times: Vec<Column>,
}

impl Node {
    pub fn new(operator: Operator, inputs: Vec<Plan>) -> Plan {
        Self::keeping(operator, inputs, |_| true)
    }

    /// A node that gives only some of its columns.
    fn keeping(operator: Operator, inputs: Vec<Plan>, is_kept: impl Fn(&Column) -> bool) -> Plan {
        let columns: Columns = operator.columns(&inputs).into_iter().filter(is_kept).collect();
        let input = inputs.first();
        let is_unbounded = match &operator {
            Operator::Scan(scan) => scan.is_unbounded,
            Operator::Limit(Limit { fetch: Some(_), change: None, .. }) => false,
            _ => inputs.iter().any(|input| input.is_unbounded),
        };
        let change = match &operator {
            Operator::Scan(scan) => scan.change.clone(),
            Operator::Union { change, .. } => change.clone(),
            Operator::Project(_)
            | Operator::Filter(_)
            | Operator::Lateral(_)
            | Operator::Limit(_) => input.and_then(|input| input.change.clone()),
            _ => None,
        };
        let key = match (&operator, input) {
            (Operator::Scan(scan), _) => {
                scan.key.iter().map(|column| vec![column.clone()]).collect()
            }
            (Operator::Filter(_), Some(input)) => input.key.clone(),
            (Operator::Project(items), Some(input)) => {
                let copies = |part: &Vec<Column>| {
                    let copies = items
                        .iter()
                        .filter(|(_, e)| e.as_column().is_some_and(|c| part.contains(c)));
                    copies.map(|(copy, _)| copy.clone()).collect()
                };
                input.key.iter().map(copies).collect()
            }
            _ => Vec::new(),
        };
        let is_event_time = |column: &&Column| {
            let source = operator.definition(column).and_then(Expr::as_column).unwrap_or(column);
            let has_lost_it = |input: &Plan| {
                let is_event = source.time() == Some(Time::Event);
                is_event && input.columns.contains(source) && !input.event_times.contains(source)
            };
            column.time() == Some(Time::Event)
                && !operator.is_regular_join()
                && !inputs.iter().any(has_lost_it)
        };
        let event_times = columns.iter().filter(is_event_time).cloned().collect();
        Arc::new(Self { operator, inputs, columns, is_unbounded, change, key, event_times })
    }

    /// A table of one row without columns.
    pub fn one_row() -> Plan {
        Self::new(Operator::Values { columns: Columns::new(), rows: vec![Vec::new()] }, Vec::new())
    }

    pub fn is_keyed_by(&self, columns: &[&Column]) -> bool {
        let is_given = |copies: &Vec<Column>| copies.iter().any(|copy| columns.contains(&copy));
        !self.key.is_empty() && self.key.iter().all(is_given)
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
            Operator::Join(_) | Operator::Correlate(_) | Operator::Union { .. } => false,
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

    /// Gives these columns, followed by the change column.
    pub fn project(self: Plan, items: impl IntoIterator<Item = (Column, Expr)>) -> Plan {
        let items = items.into_iter().chain(self.change.iter().map(kept)).collect();
        self.then(Operator::Project(items))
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
