//! `OVER` on a stream.

use udfkit_sql::types::Kind;
use udfkit_sql::{Error, Result};

use super::facts::Facts;
use super::methods::Need;
use super::{Planner, Stream, needs_time_attribute};
use crate::expr::{Column, Comparison, Expr};
use crate::functions::over::{Frame, FrameUnit, OverFunction};
use crate::plan::{Node, Operator, Strategy, Window};

impl Planner {
    pub(super) fn over(
        &mut self,
        plan: &Node,
        window: &Window,
        mut input: Stream,
    ) -> Result<Stream> {
        let mut window = window.clone();
        let Frame { unit, start, .. } = frame_of(&window)?;
        let [key] = &mut window.order[..] else {
            return Err(unless_top_n("takes one key in its ORDER BY, such as the event time"));
        };
        if key.options.descending {
            return Err(unless_top_n("takes no descending ORDER BY"));
        }
        let strategy = if key.expr != window.arrival.expr && !input.is_event_time(&key.expr) {
            start.map_or(Ok(()), |_| Err(needs_time_attribute("OVER with a bounded frame")))?;
            Strategy::OverValues
        } else if key.expr != window.arrival.expr {
            Strategy::OverTime
        } else if unit != FrameUnit::Rows && start.is_some() {
            key.expr = input.stamp(&Column::new("now", &Kind::TimestampLtz(3).to_arrow()));
            Strategy::OverTime
        } else {
            Strategy::OverArrival
        };
        let is_updating = matches!(strategy, Strategy::OverValues);
        if !is_updating {
            input.require_inserts("OVER by time")?;
        }
        let functions = window.calls.values().filter_map(|(call, _)| match call {
            OverFunction::Aggregate(function, _) => Some(function),
            _ => None,
        });
        if start.is_some() || input.plan.is_updating {
            self.require_method(
                if start.is_some() { Need::SlidingFrame } else { Need::UpdatingInput },
                functions,
            )?;
        }
        let plan = self.stateful(
            Operator::Window(window),
            (strategy, is_updating),
            &[input],
            &plan.columns,
        );
        Ok(Stream { plan, facts: Facts::default() })
    }
}

/// The frame that all calls share, which ends at the current row.
fn frame_of(window: &Window) -> Result<Frame> {
    let frame = window.frame();
    let has_aggregate =
        window.calls.values().any(|call| matches!(call.0, OverFunction::Aggregate(..)));
    for (function, _) in window.calls.values() {
        match function {
            OverFunction::Neighbour(1..) => {
                return Err(refusal("cannot take LEAD, which needs later rows"));
            }
            OverFunction::Aggregate(_, own) if *own != frame => return Err(second_window()),
            OverFunction::RowNumber
            | OverFunction::Rank
            | OverFunction::DenseRank
            | OverFunction::Neighbour(_)
                if frame != implied_frame(function) && has_aggregate =>
            {
                return Err(second_window());
            }
            _ => {}
        }
    }
    match frame.end {
        Some(0) => Ok(frame),
        _ => Err(refusal("must end at CURRENT ROW, and not at a row PRECEDING or FOLLOWING it")),
    }
}

fn implied_frame(function: &OverFunction) -> Frame {
    let unit =
        if let OverFunction::RowNumber = function { FrameUnit::Rows } else { FrameUnit::Peers };
    Frame { unit, start: None, end: Some(0) }
}

pub fn refuse_second_window(window: &Window, input: &Node) -> Result<()> {
    match &input.operator {
        Operator::Window(other) if other.arrival.expr == window.arrival.expr => {
            Err(second_window())
        }
        _ => Ok(()),
    }
}

/// Flink takes a limit on any rank for a top-N, and has that only for `ROW_NUMBER`. There it also
/// takes a column as the limit.
pub fn refuse_other_top_n(input: &Node, conditions: &[Expr]) -> Result<()> {
    let Operator::Window(window) = &input.operator else { return Ok(()) };
    let is_rank = |expr: &Expr| expr.as_column().is_some_and(|c| window.calls.contains_key(c));
    let is_up_to_a_column = |condition: &Expr| match condition.as_comparison() {
        Some((rank, Comparison::LessOrEqual | Comparison::Less, limit)) => {
            is_rank(rank) && limit.reads_columns()
        }
        _ => false,
    };
    if window.only_numbers_rows()
        && window.limit.is_none()
        && conditions.iter().any(is_up_to_a_column)
    {
        return Err(Error::unsupported("on a stream, a top-N up to a column")
            .with_help("add a constant limit beside it, such as AND rank <= 10"));
    }
    let mut limited = conditions.iter().filter_map(|c| window.calls.get(c.as_upper_limit()?.0));
    match limited.find(|call| matches!(call.0, OverFunction::Rank | OverFunction::DenseRank)) {
        Some((function, _)) if window.calls.len() == 1 => Err(Error::new(format!(
            "on a stream, a top-N takes ROW_NUMBER(), and not {function}()"
        ))),
        _ => Ok(()),
    }
}

fn second_window() -> Error {
    Error::new("on a stream, all calls with OVER in one SELECT must have the same window")
        .with_help("put the others in a subquery")
}

fn refusal(rule: &str) -> Error {
    Error::new(format!("on a stream, OVER {rule}"))
}

/// For a rule about the order.
fn unless_top_n(rule: &str) -> Error {
    refusal(rule).with_note(
        "a top-N is free of that: it is ROW_NUMBER() alone, with a condition such as rank <= 3",
    )
}
