//! Turns a subquery that reads values of the outer row into one that runs once for all of them.
//!
//! The distinct values are a table, [`Operator::Parameters`]. It is joined in wherever the subquery
//! first reads one, and each step above that works on the rows of each `id` apart.

use arrow::datatypes::DataType;
use recursive::recursive;
use udfkit_sql::Result;

use super::{Aggregate, Join, JoinKey, JoinKind, Limit, Node, Operator, Plan, Window, kept};
use crate::expr::{Column, Columns, Comparison, Expr, Test};
use crate::functions::over::{OverFunction, RANK};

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
        let with_parameters =
            |columns: &Columns| columns.union(&self.table.columns).cloned().collect();
        Ok(Some(match plan.operator.clone() {
            Operator::Values { columns, rows } => {
                let row =
                    |row: Vec<Expr>| self.table.clone().extend(columns.iter().cloned().zip(row));
                let union = Operator::Union { columns: with_parameters(&columns), change: None };
                Node::new(union, rows.into_iter().map(row).collect())
            }
            Operator::Project(items) => {
                input(0).project(items.into_iter().chain(self.table.columns.iter().map(kept)))
            }
            Operator::Union { columns, change } => {
                let union = Operator::Union { columns: with_parameters(&columns), change };
                Node::new(union, (0..own_inputs).map(input).collect())
            }
            Operator::Window(mut window) => {
                window.partition.insert(0, (&self.id).into());
                input(0).then(Operator::Window(window))
            }
            Operator::Aggregate(aggregate) => self.aggregate(input(0), aggregate)?,
            Operator::Limit(limit) => self.limit(input(0), &limit),
            Operator::Join(join) => match (join.kind, &rewritten[..]) {
                (JoinKind::Inner | JoinKind::Right, [None, Some(right)]) => {
                    plan.with_inputs(vec![plan.inputs[0].clone(), right.clone()])
                }
                (kind, [_, None]) if !kind.keeps_unmatched(1) => {
                    input(0).join(plan.inputs[1].clone(), join)
                }
                _ => self.join(input(0), input(1), join),
            },
            _ => {
                plan.with_inputs([input(0)].into_iter().chain(plan.inputs[1..].to_vec()).collect())
            }
        }))
    }

    fn crossed(&self, plan: &Plan) -> Plan {
        self.table.clone().join(plan.clone(), Join::on(JoinKind::Inner, Vec::new()))
    }

    /// A plan with `id` in a new column, which it also gives, and without the parameters.
    fn detached(&self, plan: Plan, id: Expr) -> (Plan, Column) {
        let own: Vec<_> = plan.columns.difference(&self.table.columns).map(kept).collect();
        let column = self.id.another();
        (plan.project(own.into_iter().chain([(column.clone(), id)])), column)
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

    fn limit(&self, input: Plan, &Limit { skip, fetch, .. }: &Limit) -> Plan {
        let ((input, arrival), rank) = (input.numbered(), Column::new("rank", &RANK));
        let window = Window::new(vec![(&self.id).into()], Vec::new(), &arrival);
        let window = Window { limit: fetch.map(|fetch| skip + fetch), ..window };
        let is_kept = Expr::from(&rank).compare(Comparison::Greater, (skip as i64).into());
        input
            .then(Operator::Window(window.calling(&rank, OverFunction::RowNumber, Vec::new())))
            .filter(vec![is_kept])
    }

    /// Both sides have the parameters, and their rows match only under the same `id`.
    fn join(&self, left: Plan, right: Plan, mut join: Join) -> Plan {
        let (right, right_id) = self.detached(right, (&self.id).into());
        join.keys.push(self.same_id(&right_id));
        if !join.kind.pads(0) {
            return left.join(right, join);
        }
        let id = Expr::case(
            [(Expr::from(&self.id).is(Test::Null), (&right_id).into())],
            (&self.id).into(),
        );
        let (joined, id) = self.detached(left.join(right, join), id);
        self.attached(joined, &id, JoinKind::Inner)
    }
}
