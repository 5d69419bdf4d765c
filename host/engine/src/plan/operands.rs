//! What any operator reads and gives.

use super::{
    Aggregate, AsOf, Correlate, Join, Lateral, Operator, Plan, Scan, TimeWindows, Usage, Window,
};
use crate::expr::{Column, Expr};
use crate::functions::time_window::Shape;

impl Operator {
    /// All the columns that it can give.
    pub(super) fn columns(&self, inputs: &[Plan]) -> Vec<Column> {
        let of_input = |input: usize| inputs[input].columns.iter();
        let columns: Vec<_> = match self {
            Self::Scan(Scan { columns, .. })
            | Self::Values { columns, .. }
            | Self::Union(columns)
            | Self::Parameters(columns) => columns.iter().collect(),
            Self::Project(items) => items.keys().collect(),
            Self::Aggregate(Aggregate { keys, calls, .. }) => {
                keys.keys().chain(calls.keys()).collect()
            }
            Self::Process(process) => {
                let rowtime = process.time.iter().map(|(rowtime, _)| rowtime);
                process.partition.keys().chain(&process.outputs).chain(rowtime).collect()
            }
            Self::Filter(_)
            | Self::Limit(_)
            | Self::Watermarks(_)
            | Self::StateTtl(_)
            | Self::Sort { .. } => of_input(0).collect(),
            Self::Join(join) if join.kind.gives_pairs() => of_input(0).chain(of_input(1)).collect(),
            Self::Join(join) => of_input(0).chain(join.mark.as_ref().map(|mark| &mark.0)).collect(),
            Self::TimeWindows(windows) => of_input(0).chain(&windows.bounds).collect(),
            Self::Lateral(lateral) => of_input(0).chain(&lateral.outputs).collect(),
            Self::Window(window) => of_input(0).chain(window.calls.keys()).collect(),
            Self::Number(added)
            | Self::ProcessingTime(added)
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

    /// Whether it needs more than one row at a time, and so keeps state on a stream.
    pub(super) fn needs_state(&self) -> bool {
        match self {
            Self::TimeWindows(windows) => matches!(windows.shape, Shape::Session { .. }),
            _ => matches!(
                self,
                Self::Join(_) | Self::Aggregate(_) | Self::Window(_) | Self::Sort { .. }
            ),
        }
    }

    pub(super) fn is_regular_join(&self) -> bool {
        match self {
            Self::Join(join) => join.as_of.is_none() && join.kind.gives_pairs(),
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
            | Self::Union(_)
            | Self::ProcessingTime(_)
            | Self::StateTtl(_)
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
            Self::Join(Join { keys, conditions, as_of, mark, .. }) => {
                let times =
                    if let Some(AsOf::Versions(times)) = as_of { &mut times[..] } else { &mut [] };
                let keys = keys.iter_mut().flat_map(|key| &mut key.sides);
                keys.chain(conditions)
                    .chain(times)
                    .chain(mark.as_mut().map(|mark| &mut mark.1))
                    .collect()
            }
            Self::Watermarks(watermarks) => vec![&mut watermarks.time],
            Self::TimeWindows(TimeWindows { time, partition, .. }) => {
                partition.iter_mut().chain([time]).collect()
            }
            Self::Aggregate(Aggregate { keys, calls, .. }) => {
                keys.values_mut().chain(calls.values_mut().map(|(_, argument)| argument)).collect()
            }
            Self::Window(Window { partition, order, arrival, calls, .. }) => {
                let keys = order.iter_mut().chain([arrival]).map(|key| &mut key.expr);
                let arguments = calls.values_mut().flat_map(|(_, arguments)| arguments);
                partition.iter_mut().chain(keys).chain(arguments).collect()
            }
            Self::Process(process) => {
                let time = process.time.iter_mut().map(|(_, time)| time);
                process.partition.values_mut().chain(&mut process.arguments).chain(time).collect()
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
