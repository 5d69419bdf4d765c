//! `GROUP BY` on a stream.

use udfkit_sql::{Error, Result};

use super::facts::{Facts, Windows};
use super::methods::Need;
use super::{Planner, Stream};
use crate::expr::{Columns, Expr};
use crate::functions::time_window::Shape;
use crate::plan::{Aggregate, Node, Operator, Strategy};

/// Flink cannot merge the partial results of these.
const WITHOUT_MERGE: [&str; 3] = ["FIRST_VALUE", "LAST_VALUE", "JSON_ARRAYAGG"];

impl Planner {
    pub(super) fn aggregate(
        &mut self,
        plan: &Node,
        aggregate: &Aggregate,
        input: Stream,
    ) -> Result<Stream> {
        self.origins.note(&aggregate.keys);
        let key: Columns = aggregate.keys.keys().map(|column| self.origins.of(column)).collect();
        let windows =
            input.facts.windows.clone().filter(|windows| windows.partition.is_subset(&key));
        let mut facts = Facts { keys: vec![key.clone()], ..Facts::default() };
        let functions = || aggregate.calls.values().map(|(function, _)| function);
        if input.plan.is_updating {
            self.require_method(Need::UpdatingInput, functions())?;
        }
        let strategy = match windows.zip(self.window_among(aggregate.keys.values(), &input)) {
            Some((windows, end)) => {
                if merges_parts(&windows) {
                    self.require_method(Need::MergingWindows, functions())?;
                    refuse_unmergeable(aggregate, &windows)?;
                }
                facts.windows = Some(Windows { has_raw_rows: false, ..windows });
                (Strategy::WindowAggregate(end), false)
            }
            None => (Strategy::GroupAggregate, true),
        };

        let (mut aggregate, only_inserts) = (aggregate.clone(), !input.plan.is_updating);
        let is_in =
            |value: &Expr, columns: &Columns| !self.origins.of_all([value]).is_disjoint(columns);
        for (column, (function, argument)) in &mut aggregate.calls {
            let trend = match function.name() {
                "COUNT" | "COUNT DISTINCT" | "MAX" if only_inserts => &mut facts.rising,
                "SUM"
                    if only_inserts
                        && is_in(argument.without_casts(), &input.facts.never_negative) =>
                {
                    &mut facts.rising
                }
                "MIN" if only_inserts => &mut facts.falling,
                "MAX" if is_in(argument, &input.facts.rising) => &mut facts.rising,
                "MIN" if is_in(argument, &input.facts.falling) => &mut facts.falling,
                _ => continue,
            };
            trend.insert(column.clone());
            if !only_inserts {
                // Each value that is retracted comes back as one that is more extreme.
                *function = function.extreme_ignoring_retractions();
            }
        }
        if only_inserts {
            facts.rising.extend(key.clone());
            facts.falling.extend(key);
        }
        let operator = Operator::Aggregate(aggregate);
        Ok(Stream { plan: self.stateful(operator, strategy, &[input], &plan.columns), facts })
    }
}

/// Flink computes windows that overlap or grow from slices, and sessions by merging them.
fn merges_parts(windows: &Windows) -> bool {
    let is_tumbling = matches!(windows.shape, Shape::Sliding { size, slide, .. } if size == slide);
    windows.has_raw_rows && !is_tumbling
}

fn refuse_unmergeable(aggregate: &Aggregate, windows: &Windows) -> Result<()> {
    let lacks_merge = |name: &&str| WITHOUT_MERGE.iter().any(|known| name.starts_with(known));
    if let Some(name) = aggregate.calls.values().map(|call| call.0.name()).find(lacks_merge) {
        return Err(Error::new(format!("on a stream, {name} works in no window but TUMBLE"))
            .with_note("Flink refuses this too, since it cannot merge two results of it")
            .with_help("a window top-N gives the first or last row of each window"));
    }
    match windows.shape {
        Shape::Sliding { size, slide, .. } if size % slide != 0 && !windows.is_in_group_by => {
            Err(Error::new(
                "on a stream, the size of a HOP that is aggregated must be a multiple of its slide",
            )
            .with_help("Flink takes any size in GROUP BY HOP(time, slide, size)"))
        }
        _ => Ok(()),
    }
}
