//! `GROUP BY` a window: its groups come out once, when the watermark passes its end.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use serde::Serialize;
use udfkit_connectors::stream::Change;
use udfkit_sql::Result;
use udfkit_sql::types::zone::Zone;

use super::accumulators::{Accumulators, Group, SavedAccumulators};
use super::driver::{Operator, Start};
use super::encoding;
use super::rows::{Layout, Output, Rows};
use super::sliced_aggregate::SlicedAggregate;
use super::state::{Map, entry};
use crate::exec::row_wise::Input;
use crate::expr::{Column, Columns, Expr};
use crate::functions::time_window::{Shape, last_instant, local_millis, millis, timestamp};
use crate::plan::{self, Aggregate, TimeWindows, WindowEnd, kept};

pub fn run(start: Start<'_>, aggregate: &Aggregate, end: &WindowEnd) -> Result<Input> {
    let Aggregate { keys, calls, .. } = aggregate;
    let input = &start.step.plan.inputs[0];
    let functions = calls.values().map(|(function, _)| function);
    let operator = WindowAggregate {
        windows: BTreeMap::new(),
        accumulators: Accumulators::new(functions, input.is_updating),
        shape: None,
        zone: start.zone_of(end),
    };
    let arguments = |time: Expr, keys: &IndexMap<Column, Expr>| {
        let of_calls = calls.values().map(|(_, argument)| argument.clone());
        Vec::from_iter([time, encoding::key(keys.values())].into_iter().chain(of_calls))
    };
    let Some(TimeWindows { time, shape, bounds, .. }) = windows_to_assign(input, aggregate) else {
        let layout = Layout::new(keys.keys().cloned().collect(), calls.keys().cloned());
        return start.run(operator, |_| arguments(millis(&end.end), keys), layout);
    };

    let bounds = Columns::from(bounds.clone());
    let (of_window, of_row): (IndexMap<_, _>, IndexMap<_, _>) =
        keys.clone().into_iter().partition(|(_, key)| key.reads_only(&bounds));
    let layout = Layout::new(of_row.keys().cloned().collect(), calls.keys().cloned().chain(bounds));
    let arguments = |_| arguments(local_millis(time), &of_row);
    let groups =
        if shape.slice_of(0).is_some() && !input.is_updating && operator.accumulators.can_merge() {
            let sliced = SlicedAggregate::new(operator.accumulators, *shape, operator.zone);
            start.run_over(&input.inputs, sliced, arguments, layout)?
        } else {
            let operator = WindowAggregate { shape: Some(*shape), ..operator };
            start.run_over(&input.inputs, operator, arguments, layout)?
        };
    let items = groups.columns.iter().map(kept).chain(of_window).collect();
    groups.project(items)
}

/// The step below, if the aggregate can do its work. Arguments are then computed once for a row, and
/// not once for each of its windows.
fn windows_to_assign<'p>(
    input: &'p plan::Node,
    Aggregate { keys, calls, .. }: &Aggregate,
) -> Option<&'p TimeWindows> {
    let (plan::Operator::TimeWindows(windows), None) = (&input.operator, &input.stateful) else {
        return None;
    };
    let (of_row, bounds) = (&input.inputs[0].columns, Columns::from(windows.bounds.clone()));
    (calls.values().all(|(_, argument)| argument.reads_only(of_row))
        && keys.values().all(|key| key.reads_only(of_row) || key.reads_only(&bounds)))
    .then_some(windows)
}

/// By the end of each window, and then its start.
type Windows = BTreeMap<(i64, i64), Map<Group>>;

struct WindowAggregate {
    windows: Windows,
    accumulators: Accumulators,
    /// Without it each row comes with the end of its window, and the start is a part of its key.
    shape: Option<Shape>,
    zone: Zone,
}

impl Operator for WindowAggregate {
    type Saved = (Windows, SavedAccumulators);

    fn state(&self) -> impl Serialize {
        (&self.windows, &self.accumulators)
    }

    fn restore(&mut self, (windows, accumulators): Self::Saved) -> Result<()> {
        self.windows = windows;
        self.accumulators.restore(accumulators)
    }

    fn flush(&mut self) -> Result<()> {
        self.accumulators.flush(&mut [])
    }

    fn process(&mut self, rows: &Rows, out: &mut Output) -> Result<usize> {
        let (times, keys, arguments) = (rows.times(0), rows.encoded(1), rows.values_from(2));
        let shape = self.shape.unwrap_or(Shape::Session { gap: 0 });
        rows.until_full(out, |row, out| {
            self.advance(rows.watermark(row), out)?;
            let (mut is_late, mut is_in_time) = (false, false);
            for [start, end] in shape.windows_of(times[row]) {
                if last_instant(end, self.zone) <= out.watermark {
                    is_late = true;
                    continue;
                }
                is_in_time = true;
                let group = entry(
                    self.windows.entry((end, start)).or_default(),
                    keys.value(row),
                    Group::default,
                );
                let arguments = arguments.iter().map(|values| values.get(row));
                match rows.change(row).adds() {
                    true => self.accumulators.add(group, arguments)?,
                    false => self.accumulators.retract(group, arguments),
                }
            }
            out.late_rows += u64::from(is_late && !is_in_time);
            Ok(())
        })
    }

    fn fire(&mut self, watermark: i64, out: &mut Output) -> Result<()> {
        while let Some(first) = self
            .windows
            .first_entry()
            .filter(|first| last_instant(first.key().0, self.zone) <= watermark)
        {
            let (((end, start), groups), mut values) = (first.remove_entry(), Vec::new());
            for (key, group) in groups.into_iter().filter(|(_, group)| !group.is_empty()) {
                values.clear();
                self.accumulators.results(group, &mut values)?;
                self.accumulators.free(group);
                values.extend([start, end].map(timestamp));
                out.push(Change::Insert, &[&key], &values);
            }
        }
        Ok(())
    }

    fn copies(&self) -> u64 {
        self.shape.map_or(1, |shape| shape.overlap().max(1) as u64)
    }
}
