//! The operators of a plan.

use std::sync::{Arc, OnceLock};

use arrow::compute::SortOptions;
use indexmap::IndexMap;
use udfkit_connectors::stream::Source;

use super::Plan;
use crate::expr::{Column, Columns, Expr};
use crate::functions::aggregate::AggregateFunction;
use crate::functions::candidates::Candidates;
use crate::functions::over::OverFunction;
use crate::functions::table::TableFunction;

#[derive(Clone)]
pub enum Operator {
    Scan(Scan),
    Values {
        columns: Columns,
        rows: Vec<Vec<Expr>>,
    },
    Project(IndexMap<Column, Expr>),
    /// Each condition sees only the rows that met those before it.
    Filter(Vec<Expr>),
    Lateral(Lateral),
    /// Each input has these columns.
    Union {
        columns: Columns,
        change: Option<Column>,
    },
    Limit(Limit),
    /// Adds a column that rises with each row. Only the order of its values counts.
    Number(Column),
    Join(Join),
    Aggregate(Aggregate),
    Window(Window),
    /// With `fetch`, only so many of the first rows are needed.
    Sort {
        keys: Vec<SortKey>,
        fetch: Option<usize>,
    },
    Correlate(Correlate),
    /// In the subquery of a [`Correlate`]: a row for each distinct value of its parameters. The
    /// columns are its `id`, and then the parameters.
    Parameters(Columns),
}

#[derive(Clone)]
pub struct Scan {
    /// For `EXPLAIN`.
    pub table: String,
    pub source: Source,
    /// All that the source has, in its order.
    pub columns: Columns,
    pub is_unbounded: bool,
    pub change: Option<Column>,
    pub key: Vec<Column>,
    pub partition_columns: Columns,
    /// The source may leave out the partitions that fail one of these.
    pub partition_filter: Vec<Expr>,
}

/// Joins each input row with the rows that a table function gives for it.
#[derive(Clone)]
pub struct Lateral {
    pub function: Arc<dyn TableFunction>,
    pub arguments: Vec<Expr>,
    /// The function's columns, and last the position of each row among those of its call, from 1.
    pub outputs: Columns,
    /// For a left join, what a row of the function must meet. An input row without such a row is
    /// padded with NULLs.
    pub left_join_on: Option<Vec<Expr>>,
}

#[derive(Clone)]
pub struct Limit {
    pub skip: usize,
    pub fetch: Option<usize>,
    /// Over an input that updates, it ends once the result holds `fetch` rows.
    pub change: Option<Column>,
}

#[derive(Clone)]
pub struct Join {
    pub kind: JoinKind,
    pub keys: Vec<JoinKey>,
    /// What a pair with equal keys must meet, in the order of a filter's conditions.
    pub conditions: Vec<Expr>,
    /// Two of the conditions, if they hold each row's matches to a range.
    pub range: Option<JoinRange>,
    /// Whether it joins each row with the version that held at its time.
    pub is_temporal: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinKind {
    Inner,
    Left,
    Right,
    Full,
    /// Keeps the left rows that have a match.
    Semi,
    /// Keeps those that have none.
    Anti,
}

#[derive(Clone)]
pub struct JoinKey {
    /// Over the left input, and over the right.
    pub sides: [Expr; 2],
    pub nulls_match: bool,
}

/// Two inequalities, each between an expression over the left input and one over the right.
#[derive(Clone)]
pub struct JoinRange {
    pub left_at_most_right: [Expr; 2],
    pub left_at_least_right: [Expr; 2],
}

#[derive(Clone)]
pub struct Aggregate {
    pub keys: IndexMap<Column, Expr>,
    pub calls: IndexMap<Column, (AggregateFunction, Expr)>,
    /// Whether it gives a row for an empty input, as one without keys does in batch mode.
    pub has_row_if_empty: bool,
}

/// Calls with the same `OVER (PARTITION BY … ORDER BY …)`.
#[derive(Clone)]
pub struct Window {
    pub partition: Vec<Expr>,
    pub order: Vec<SortKey>,
    /// Orders the rows that `order` leaves tied.
    pub arrival: SortKey,
    pub calls: IndexMap<Column, (OverFunction, Vec<Expr>)>,
    /// For a top-N or a deduplication, how many rows of each partition it gives.
    pub limit: Option<usize>,
    /// Whether a limit of 1 makes it Flink's deduplication that keeps the last row by event time.
    pub can_deduplicate: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct SortKey {
    pub expr: Expr,
    pub options: SortOptions,
}

/// Runs its second input, a subquery, once for all the values that it reads from rows of the first.
#[derive(Clone)]
pub struct Correlate {
    /// Each column that the subquery reads, and its value in a row of the first input.
    pub parameters: IndexMap<Column, Expr>,
    /// The subquery's column that says which row of [`Operator::Parameters`] a row belongs to.
    pub id: Column,
    /// The subquery's other columns.
    pub selected: Columns,
    pub usage: Usage,
}

/// What a row of the outer query does with the subquery's rows for it.
#[derive(Clone)]
pub enum Usage {
    /// It joins them. For a left join, these are the conditions.
    Join { left_join_on: Option<Vec<Expr>> },
    /// It gets the columns of the one row, or else NULLs.
    Value,
    /// It gets a column for whether these values are one of the rows. With none, that is `EXISTS`.
    In { values: Vec<Expr>, result: Column },
}

/// A subquery that reads nothing from the outer query. It runs first, and calls read its rows.
#[derive(Clone)]
pub struct Subquery {
    pub plan: Plan,
    pub rows: Arc<OnceLock<Candidates>>,
}

impl Join {
    pub fn on(kind: JoinKind, mut conditions: Vec<Expr>) -> Self {
        put_fallible_last(&mut conditions);
        Self { kind, keys: Vec::new(), conditions, range: None, is_temporal: false }
    }

    pub fn by_keys(kind: JoinKind, keys: Vec<JoinKey>) -> Self {
        Self { keys, ..Self::on(kind, Vec::new()) }
    }
}

/// The order in which conditions are tested. Those that can fail keep theirs.
pub fn put_fallible_last(conditions: &mut [Expr]) {
    conditions.sort_by_key(|condition| !condition.is_total());
}

impl JoinKind {
    /// Whether a row of this side, 0 or 1, can come out without a match.
    pub fn keeps_unmatched(self, side: usize) -> bool {
        matches!((self, side), (Self::Full, _) | (Self::Left | Self::Anti, 0) | (Self::Right, 1))
    }

    /// Whether the columns of this side are NULL where the other has no match.
    pub fn pads(self, side: usize) -> bool {
        self != Self::Anti && self.keeps_unmatched(1 - side)
    }
}

impl SortKey {
    pub fn ascending(expr: Expr) -> Self {
        Self { expr, options: SortOptions::default() }
    }
}

impl Window {
    pub fn new(partition: Vec<Expr>, order: Vec<SortKey>, arrival: &Column) -> Self {
        let arrival = SortKey::ascending(arrival.into());
        Self {
            partition,
            order,
            arrival,
            calls: IndexMap::new(),
            limit: None,
            can_deduplicate: false,
        }
    }

    pub fn only_numbers_rows(&self) -> bool {
        self.calls.values().all(|(function, _)| matches!(function, OverFunction::RowNumber))
    }

    pub fn calling(
        mut self,
        result: &Column,
        function: OverFunction,
        arguments: Vec<Expr>,
    ) -> Self {
        self.calls.insert(result.clone(), (function, arguments));
        self
    }
}

impl Operator {
    /// All the columns that it can give.
    pub(super) fn columns(&self, inputs: &[Plan]) -> Vec<Column> {
        let of_input = |input: usize| inputs[input].columns.iter();
        let columns: Vec<_> = match self {
            Self::Scan(Scan { columns, .. })
            | Self::Values { columns, .. }
            | Self::Union { columns, .. }
            | Self::Parameters(columns) => columns.iter().collect(),
            Self::Project(items) => items.keys().collect(),
            Self::Aggregate(Aggregate { keys, calls, .. }) => {
                keys.keys().chain(calls.keys()).collect()
            }
            Self::Filter(_)
            | Self::Limit(_)
            | Self::Sort { .. }
            | Self::Join(Join { kind: JoinKind::Semi | JoinKind::Anti, .. }) => {
                of_input(0).collect()
            }
            Self::Join(_) => of_input(0).chain(of_input(1)).collect(),
            Self::Lateral(lateral) => of_input(0).chain(&lateral.outputs).collect(),
            Self::Window(window) => of_input(0).chain(window.calls.keys()).collect(),
            Self::Number(added)
            | Self::Correlate(Correlate { usage: Usage::In { result: added, .. }, .. }) => {
                of_input(0).chain([added]).collect()
            }
            Self::Correlate(correlate) => of_input(0).chain(&correlate.selected).collect(),
        };
        columns.into_iter().cloned().collect()
    }

    /// The expression that gives a column of a projection, or a key of an aggregate.
    pub(super) fn definition(&self, column: &Column) -> Option<&Expr> {
        match self {
            Self::Project(items) | Self::Aggregate(Aggregate { keys: items, .. }) => {
                items.get(column)
            }
            _ => None,
        }
    }

    pub(super) fn is_regular_join(&self) -> bool {
        match self {
            Self::Join(join) => {
                !join.is_temporal && !matches!(join.kind, JoinKind::Semi | JoinKind::Anti)
            }
            // Flink makes a regular join of a call that reads no column.
            Self::Lateral(lateral) => !lateral.arguments.iter().any(Expr::reads_columns),
            _ => false,
        }
    }

    /// The expressions that it evaluates on the rows of its inputs.
    pub fn exprs(&self) -> Vec<Expr> {
        self.clone().exprs_mut().into_iter().map(|expr| expr.clone()).collect()
    }

    pub fn exprs_mut(&mut self) -> Vec<&mut Expr> {
        match self {
            Self::Scan(_)
            | Self::Union { .. }
            | Self::Limit(_)
            | Self::Number(_)
            | Self::Parameters(_) => Vec::new(),
            Self::Values { rows, .. } => rows.iter_mut().flatten().collect(),
            Self::Project(items) => items.values_mut().collect(),
            Self::Filter(conditions) => conditions.iter_mut().collect(),
            Self::Lateral(Lateral { arguments, left_join_on, .. }) => {
                arguments.iter_mut().chain(left_join_on.iter_mut().flatten()).collect()
            }
            // The range is of the conditions, so it reads nothing more.
            Self::Join(Join { keys, conditions, .. }) => {
                keys.iter_mut().flat_map(|key| &mut key.sides).chain(conditions).collect()
            }
            Self::Aggregate(Aggregate { keys, calls, .. }) => {
                keys.values_mut().chain(calls.values_mut().map(|(_, argument)| argument)).collect()
            }
            Self::Window(Window { partition, order, arrival, calls, .. }) => {
                let keys = order.iter_mut().chain([arrival]).map(|key| &mut key.expr);
                let arguments = calls.values_mut().flat_map(|(_, arguments)| arguments);
                partition.iter_mut().chain(keys).chain(arguments).collect()
            }
            Self::Sort { keys, .. } => keys.iter_mut().map(|key| &mut key.expr).collect(),
            Self::Correlate(Correlate { parameters, usage, .. }) => {
                let used = match usage {
                    Usage::Join { left_join_on: Some(exprs) } | Usage::In { values: exprs, .. } => {
                        &mut exprs[..]
                    }
                    Usage::Join { left_join_on: None } | Usage::Value => &mut [],
                };
                parameters.values_mut().chain(used).collect()
            }
        }
    }
}
