//! A process function.

use std::time::Duration;

use udfkit_sql::Result;

use super::facts::Facts;
use super::{Planner, Stream, needs_time_attribute};
use crate::plan::{Node, Process, Stateful, Strategy};

impl Planner {
    pub(super) fn process(&self, plan: &Node, process: &Process, input: Stream) -> Result<Stream> {
        input.require_inserts(&format!("the process function {}", process.site.name))?;
        if process.time.iter().any(|(_, time)| !input.is_event_time(time.without_casts())) {
            return Err(needs_time_attribute("on_time"));
        }
        let own_ttl = process.site.overload.function.state().and_then(|state| state.ttl_millis);
        let ttl = own_ttl.map(Duration::from_millis).or(self.ttl).filter(|ttl| !ttl.is_zero());
        let stateful =
            Stateful { strategy: Strategy::Process, is_updating: false, ttls: vec![ttl] };
        let is_kept = |column: &_| plan.columns.contains(column);
        let plan = Node::keeping(plan.operator.clone(), Some(stateful), vec![input.plan], is_kept);
        Ok(Stream { plan, facts: Facts::default() })
    }
}
