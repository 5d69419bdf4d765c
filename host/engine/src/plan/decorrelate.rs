//! Turns a subquery that reads values of the outer row into one that runs once for all of them.
//!
//! The distinct values are a table, [`Operator::Parameters`]. It is joined in wherever the subquery
//! first reads one, and each step above that works on the rows of each `id` apart. The steps
//! for which Flink's planner fails, or gives wrong rows, are refused.

use arrow::datatypes::DataType;
use recursive::recursive;
use udfkit_sql::{Error, Result};

use super::{Aggregate, Join, JoinKey, JoinKind, Node, Operator, Plan, kept};
use crate::expr::{Column, Expr, Test};

/// Gives the rewritten subquery, and its `id`.
pub fn decorrelate(
    subquery: &Plan,
    parameters: impl Iterator<Item = Column>,
) -> Result<(Plan, Column)> {
    let id = Column::new("id", &DataType::Int64);
    let table = Node::new(
        Operator::Parameters([id.clone()].into_iter().chain(parameters).collect()),
        Vec::new(),
    );
    let parameters = Parameters { id: id.clone(), table };
    let rewritten = parameters.rewrite(subquery)?.unwrap_or_else(|| parameters.crossed(subquery));
    Ok((rewritten, id))
}

struct Parameters {
    id: Column,
    table: Plan,
}

impl Parameters {
    /// A plan that also has the parameters and their `id`. None if it reads no parameter.
    #[recursive]
    fn rewrite(&self, plan: &Plan) -> Result<Option<Plan>> {
        // The subquery of a `Correlate` has its own parameters.
        let own_inputs =
            if let Operator::Correlate(_) = plan.operator { 1 } else { plan.inputs.len() };
        let rewritten = plan.inputs[..own_inputs].iter().map(|input| self.rewrite(input));
        let rewritten: Vec<_> = rewritten.collect::<Result<_>>()?;
        let exprs = plan.operator.exprs();
        let reads_one =
            exprs.iter().flat_map(Expr::columns).any(|c| self.table.columns.contains(c));
        if !reads_one && rewritten.iter().all(Option::is_none) {
            return Ok(None);
        }
        let input =
            |at: usize| rewritten[at].clone().unwrap_or_else(|| self.crossed(&plan.inputs[at]));
        Ok(Some(match plan.operator.clone() {
            Operator::Project(items) => {
                input(0).project(items.into_iter().chain(self.table.columns.iter().map(kept)))
            }
            Operator::Aggregate(aggregate) => self.aggregate(input(0), aggregate)?,
            Operator::Limit(_) => return Err(refusal("LIMIT")),
            Operator::Window(_) | Operator::Number(_) => {
                return Err(refusal("OVER, INTERSECT ALL or EXCEPT ALL"));
            }
            Operator::Values { .. } => return Err(refusal("VALUES")),
            Operator::Union { .. }
            | Operator::Join(Join { kind: JoinKind::Semi | JoinKind::Anti, .. }) => {
                return Err(refusal("a set operation"));
            }
            Operator::Join(mut join) => match (join.kind, &rewritten[..]) {
                (JoinKind::Inner | JoinKind::Right, [None, Some(right)]) => {
                    plan.inputs[0].clone().join(right.clone(), join)
                }
                (JoinKind::Right | JoinKind::Full, _) | (JoinKind::Left, [_, Some(_)]) => {
                    return Err(refusal("this outer join"));
                }
                (_, [_, Some(right)]) => {
                    // Both sides have the parameters, and their rows match only under the same `id`.
                    let (id, own) =
                        (self.id.another(), right.columns.difference(&self.table.columns));
                    join.keys.push(self.same_id(&id));
                    input(0).join(
                        right.clone().project(own.map(kept).chain([(id, (&self.id).into())])),
                        join,
                    )
                }
                _ => input(0).join(plan.inputs[1].clone(), join),
            },
            _ => {
                plan.with_inputs([input(0)].into_iter().chain(plan.inputs[1..].to_vec()).collect())
            }
        }))
    }

    fn crossed(&self, plan: &Plan) -> Plan {
        self.table.clone().join(plan.clone(), Join::on(JoinKind::Inner, Vec::new()))
    }

    fn same_id(&self, other: &Column) -> JoinKey {
        JoinKey { sides: [(&self.id).into(), other.into()], nulls_match: false }
    }

    fn attached(&self, plan: Plan, id: &Column, kind: JoinKind) -> Plan {
        self.table.clone().join(plan, Join::by_keys(kind, vec![self.same_id(id)]))
    }

    fn aggregate(&self, input: Plan, Aggregate { mut keys, calls }: Aggregate) -> Result<Plan> {
        let (id, has_keys) = (self.id.another(), !keys.is_empty());
        keys.insert(id.clone(), (&self.id).into());
        if has_keys {
            let groups = input.then(Operator::Aggregate(Aggregate { keys, calls }));
            return Ok(self.attached(groups, &id, JoinKind::Inner));
        }
        // Without keys there is a group even for the parameters that find no rows.
        let (mut inner, mut results) = (Aggregate { keys, calls: Default::default() }, Vec::new());
        for (column, call) in calls {
            let (found, of_no_rows) = (column.another(), Expr::literal(call.0.of_no_rows()?));
            let is_missing = Expr::from(&id).is(Test::Null);
            results.push((column, Expr::case([(is_missing, of_no_rows)], (&found).into())));
            inner.calls.insert(found, call);
        }
        Ok(self
            .attached(input.then(Operator::Aggregate(inner)), &id, JoinKind::Left)
            .extend(results))
    }
}

fn refusal(step: &str) -> Error {
    Error::unsupported(format!("{step} in a subquery that refers to the outer query"))
        .with_note("Flink fails on most such subqueries, or gives wrong rows")
        .with_help(
            "compute that part in a view that does not refer to the outer query, and join it",
        )
}

/// Whether the plan reads these columns in nothing but filters and the conditions of joins.
#[recursive]
pub fn only_filters_by(plan: &Node, is_parameter: &dyn Fn(&Column) -> bool) -> bool {
    let tests =
        matches!(plan.operator, Operator::Filter(_) | Operator::Join(_) | Operator::Correlate(_));
    (tests || !plan.operator.exprs().iter().flat_map(Expr::columns).any(is_parameter))
        && plan.inputs.iter().all(|input| only_filters_by(input, is_parameter))
}
