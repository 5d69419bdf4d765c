//! The steps of a stream that keep state.
//!
//! Each is an [`Operator`](driver::Operator), which takes a batch at a time and gives the changes that
//! Flink gives a row at a time. It works on keys and rows in Arrow's row format. Their encoding and
//! decoding are steps of their own, which run on all cores.

mod accumulators;
mod driver;
mod encoding;
mod group_aggregate;
mod interval_join;
mod join;
mod merge;
mod over;
mod pairs;
mod process;
pub mod processing_time;
mod rows;
mod sessions;
mod sliced_aggregate;
mod sort;
mod state;
mod step;
mod temporal_join;
mod top_n;
pub mod watermarks;
mod window_aggregate;

use udfkit_sql::{Error, Result};

pub use merge::union;
pub use state::StateLimit;
pub use step::Step;

use super::row_wise::Input;
use crate::plan::{AsOf, Operator, Stateful, Strategy};
use step::Open;

pub fn run(step: Step<'_>, stateful: &Stateful, open: Open<'_>) -> Result<Input> {
    let start = driver::Start { step, stateful, open };
    match (&step.plan.operator, &stateful.strategy) {
        (Operator::Aggregate(aggregate), Strategy::GroupAggregate) => {
            group_aggregate::run(start, aggregate)
        }
        (Operator::Aggregate(aggregate), Strategy::WindowAggregate(end)) => {
            window_aggregate::run(start, aggregate, end)
        }
        (Operator::TimeWindows(windows), Strategy::Sessions) => sessions::run(start, windows),
        (Operator::Join(join), Strategy::RegularJoin | Strategy::LookupJoin) => {
            join::run(start, join)
        }
        (Operator::Join(join), Strategy::IntervalJoin { times, distances }) => {
            interval_join::by_distance(start, join, times, distances)
        }
        (Operator::Join(join), Strategy::WindowJoin(ends)) => {
            interval_join::by_window(start, join, ends)
        }
        (Operator::Join(join), Strategy::TemporalJoin)
            if let Some(AsOf::Versions(times)) = &join.as_of =>
        {
            temporal_join::run(start, join, times)
        }
        (Operator::Window(window), &Strategy::TopOne { skips_repeats }) => {
            top_n::top_one(start, window, skips_repeats)
        }
        (Operator::Window(window), &Strategy::TopN { rows_only_rise }) => {
            top_n::top_n(start, window, rows_only_rise)
        }
        (Operator::Window(window), Strategy::WindowTopN(end)) => {
            top_n::in_windows(start, window, end)
        }
        (Operator::Window(window), Strategy::OverArrival) => over::by_arrival(start, window),
        (Operator::Window(window), Strategy::OverTime) => over::by_time(start, window),
        (Operator::Window(window), Strategy::OverValues) => over::by_values(start, window),
        (Operator::Sort { keys, .. }, &Strategy::SortByTime(lateness)) => {
            sort::run(start, keys, lateness)
        }
        (Operator::Process(process), Strategy::Process) => process::run(start, process),
        (_, strategy) => {
            Err(Error::new(format!("the query engine failed: this step is no {strategy}")))
        }
    }
}
