//! `GROUP BY` without a window: each row updates its group's result.

use serde::Serialize;
use udfkit_connectors::stream::Change;
use udfkit_sql::Result;
use udfkit_sql::types::Value;

use super::accumulators::{Accumulators, Group, SavedAccumulators};
use super::driver::{Operator, Start};
use super::encoding;
use super::rows::{Layout, Output, Rows};
use super::state::{Expiry, Keyed};
use crate::exec::row_wise::Input;
use crate::functions::key::are_same;
use crate::plan::Aggregate;

pub fn run(start: Start<'_>, Aggregate { keys, calls, .. }: &Aggregate) -> Result<Input> {
    let functions = calls.values().map(|(function, _)| function);
    let accumulators = Accumulators::new(functions, start.step.plan.inputs[0].is_updating);
    let arguments = calls.values().map(|(_, argument)| argument.clone());
    let arguments =
        |_| [encoding::key(keys.values())].into_iter().chain(arguments.clone()).collect();
    let layout = Layout::new(keys.keys().cloned().collect(), calls.keys().cloned());
    start.run(GroupAggregate { groups: Keyed::default(), accumulators }, arguments, layout)
}

struct GroupAggregate {
    groups: Keyed<Group>,
    accumulators: Accumulators,
}

impl Operator for GroupAggregate {
    type Saved = (Keyed<Group>, SavedAccumulators);

    fn state(&self) -> impl Serialize {
        (&self.groups, &self.accumulators)
    }

    fn restore(&mut self, (groups, accumulators): Self::Saved) -> Result<()> {
        self.groups = groups;
        self.accumulators.restore(accumulators)
    }

    fn flush(&mut self) -> Result<()> {
        self.accumulators.flush(&mut [])
    }

    fn process(&mut self, rows: &Rows, out: &mut Output) -> Result<usize> {
        let (keys, arguments, expiry) = (rows.encoded(0), rows.values_from(1), rows.expiries[0]);
        let width = self.accumulators.width();
        // For each waiting row, whether its group had rows before it and has any after it.
        let (mut waiting, mut results) = (Vec::new(), Vec::new());
        rows.until_full(out, |row, out| {
            let (Self { groups, accumulators }, key) = (&mut *self, keys.value(row));
            let group = groups.write(key, expiry, |expired| accumulators.free(expired));
            let (had_rows, arguments) =
                (!group.is_empty(), arguments.iter().map(|values| values.get(row)));
            accumulators.queue_results(*group, &mut results)?;
            match rows.change(row).adds() {
                true => accumulators.add(group, arguments)?,
                false => accumulators.retract(group, arguments),
            }
            accumulators.queue_results(*group, &mut results)?;
            waiting.push((row, [had_rows, !group.is_empty()]));
            if group.is_empty() {
                groups.remove(key);
            }
            if waiting.len() < accumulators.rows_at_once() && row + 1 < rows.len {
                return Ok(());
            }

            accumulators.flush(&mut results)?;
            let mut rest = &results[..];
            for (row, has_rows) in waiting.drain(..) {
                self.advance(rows.watermark(row), out)?;
                let [before, after] =
                    has_rows.map(|has_rows| has_rows.then(|| rest.split_off(..width)).flatten());
                give_change(keys.value(row), before, after, expiry, out);
            }
            results.clear();
            Ok(())
        })
    }

    fn expire(&mut self, _: usize, expiry: Expiry) {
        self.groups.expire(expiry, |group| self.accumulators.free(group));
    }
}

/// A group without rows has no results.
#[inline]
fn give_change(
    key: &[u8],
    before: Option<&[Value<'_>]>,
    after: Option<&[Value<'_>]>,
    expiry: Expiry,
    out: &mut Output,
) {
    match (before, after) {
        (Some(before), None) => out.push(Change::Delete, &[key], before),
        (None, Some(after)) => out.push(Change::Insert, &[key], after),
        // With a TTL even an unchanged result is sent, so that it does not expire further on.
        (Some(before), Some(after)) if expiry.has_ttl() || !are_same(before, after) => {
            out.push(Change::UpdateBefore, &[key], before);
            out.push(Change::UpdateAfter, &[key], after);
        }
        _ => {}
    }
}
