//! Refuses a user's aggregate function where it lacks a method that Flink would call.

use udfkit_sql::{Error, Result};

use super::Planner;
use crate::functions::aggregate::AggregateFunction;

#[derive(Clone, Copy)]
pub enum Need {
    UpdatingInput,
    SlidingFrame,
    MergingWindows,
}

impl Planner {
    pub(super) fn require_method<'f>(
        &mut self,
        need: Need,
        functions: impl IntoIterator<Item = &'f AggregateFunction>,
    ) -> Result<()> {
        let retract = ("retract", "fn retract(&mut self, …), with the arguments of `accumulate`");
        let ((method, usage), why) = match need {
            Need::UpdatingInput => (retract, "its input updates or deletes rows"),
            Need::SlidingFrame => (retract, "rows leave the frame of its OVER"),
            Need::MergingWindows => (
                ("merge", "fn merge(&mut self, other: Self)"),
                "HOP, CUMULATE and SESSION merge parts of a window",
            ),
        };
        let mut of_users = functions.into_iter().filter_map(AggregateFunction::methods);
        let lacking = of_users.find(|it| {
            if let Need::MergingWindows = need { !it.has_merge } else { !it.has_retract }
        });
        let Some(lacking) = lacking else { return Ok(()) };
        self.has_missed_a_method = true;
        Err(Error::new(format!("{} needs a `{method}` method here, since {why}", lacking.function))
            .with_note("Flink refuses this too, unless 'execution.runtime-mode' is 'batch'")
            .with_help(format!("add {usage}")))
    }
}
