//! Binds one `SELECT`.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::ident;
use sqlparser::ast::{self, Distinct, Expr, GroupByExpr, OrderByExpr, Spanned};
use udfkit_sql::{Error, Result};

use super::Binder;
use super::expression::{Expressions, unsupported};
use super::grouping::Aggregates;
use super::grouping_sets::{self, Sets};
use super::over::{Over, extended};
use super::relation::{Column, Relation};
use super::select_list::Item;
use crate::datafusion_error::from_datafusion;
use crate::functions::Typed;
use crate::functions::comparison::is_total;

impl Binder<'_> {
    /// Gives the selected columns and, over the same plan, the keys of `order`.
    pub(super) fn select(
        &mut self,
        select: &ast::Select,
        order: &[OrderByExpr],
    ) -> Result<(Relation, Vec<Typed>)> {
        let start = select.select_token.0.span;
        let group_by = self.located(start, supported_clauses(select))?;
        let mut relation = self.from(&select.from)?;
        if let Some(condition) = &select.selection {
            relation = self.filtered(relation, condition)?;
        }

        let mut input = relation.columns.clone();
        let mut aggregates = self.keys(group_by, &mut input)?;
        let earlier_subqueries = self.unjoined.len();
        let outer_windows = std::mem::replace(&mut self.named_windows, select.named_window.clone());
        let mut clause = Expressions {
            aggregates: Some(&mut aggregates),
            ..self.expressions(&input, "a SELECT list")
        };
        let mut items = clause.items(&select.projection)?;
        clause.clause = "HAVING";
        let mut having =
            select.having.as_ref().map_or(Ok(Vec::new()), |having| clause.conditions(having))?;
        let selected = items.len();
        let key_positions = clause.sort_keys(order, &mut items)?;
        let mut qualify = clause.qualify(select.qualify.as_ref(), &items[..selected])?;
        self.named_windows = outer_windows;

        if !group_by.is_empty() || aggregates.has_calls() || select.having.is_some() {
            if self.unjoined.len() > earlier_subqueries {
                let error =
                    Error::unsupported("a subquery that refers to the rows of a grouped query");
                return Err(error.at(&self.place(start)));
            }
            for item in &mut items {
                self.located(item.span, aggregates.after_grouping(&mut item.value.expr, &input))?;
            }
            for (condition, written) in having.iter_mut().zip(select.having.iter().cycle()) {
                self.located(
                    written.span(),
                    aggregates.after_grouping(&mut condition.expr, &input),
                )?;
            }
            let mut overs = aggregates.overs.clone();
            for expr in overs
                .iter_mut()
                .flat_map(Over::exprs_mut)
                .chain(qualify.iter_mut().map(|c| &mut c.expr))
            {
                self.located(start, aggregates.after_grouping(expr, &input))?;
            }
            aggregates.overs = overs;
            let groups = self.group(relation, &mut aggregates);
            relation = self.located(start, groups)?.filter(having)?;
        }
        let windowed = self
            .with_subqueries(relation, earlier_subqueries)
            .and_then(|input| self.windowed(input, &mut aggregates));
        relation = self.located(start, windowed)?.filter(qualify)?;

        let is_distinct = select.distinct == Some(Distinct::Distinct);
        if let Some(extra) = items.get(selected).filter(|_| is_distinct) {
            return Err(Error::new("with DISTINCT, ORDER BY takes only selected columns")
                .at(&self.place(extra.span)));
        }
        if items.len() > selected {
            relation = self.computed_once(relation, &mut items, selected)?;
        }
        relation = self
            .project(relation, items.into_iter().map(|item| (item.name, item.value)).collect())?;
        if is_distinct {
            let distinct = self.distinct(relation);
            relation = self.located(start, distinct)?;
        }
        let keys = key_positions
            .into_iter()
            .map(|position| relation.columns[position].value.clone())
            .collect();
        relation.columns.truncate(selected);
        Ok((relation, keys))
    }

    /// The keys of `GROUP BY`. With several sets of them, any column of the input may become NULL.
    fn keys(&mut self, group_by: &[Expr], input: &mut [Column]) -> Result<Aggregates> {
        let (mut aggregates, written) = (Aggregates::default(), grouping_sets::of(group_by)?);
        if written.len() > 1 {
            input.iter_mut().for_each(|column| column.value.ty.nullable = true);
        }
        let mut keys = vec![Vec::new(); written.len()];
        for (set, key) in written
            .iter()
            .enumerate()
            .flat_map(|(set, keys)| keys.iter().map(move |key| (set, key)))
        {
            let value = self.expressions(input, "GROUP BY").bind(key)?;
            keys[set].push(value.expr.clone());
            let added = aggregates.add_key(value, || self.new_name());
            self.located(key.span(), added)?;
        }
        aggregates.sets = (keys.len() > 1).then(|| Sets { column: self.new_name(), keys });
        Ok(aggregates)
    }

    /// Computes the selected calls beforehand, for the keys of `ORDER BY` that use their results.
    fn computed_once(
        &mut self,
        mut input: Relation,
        items: &mut [Item],
        selected: usize,
    ) -> Result<Relation> {
        let mut exprs = Vec::new();
        let (selected, keys) = items.split_at_mut(selected);
        for item in selected.iter_mut().filter(|item| !is_total(&item.value)) {
            let name = self.new_name();
            let call = std::mem::replace(&mut item.value.expr, ident(&name));
            for key in &mut *keys {
                let replace = |part| {
                    if part == call {
                        Transformed::yes(ident(&name))
                    } else {
                        Transformed::no(part)
                    }
                };
                key.value.expr = key
                    .value
                    .expr
                    .clone()
                    .transform_down(|part| Ok(replace(part)))
                    .map_err(from_datafusion)?
                    .data;
            }
            exprs.push(call.alias(name));
        }
        input.plan = extended(input.plan, exprs)?;
        Ok(input)
    }
}

/// Refuses the clauses that are not handled, and gives the keys of `GROUP BY`.
pub fn supported_clauses(select: &ast::Select) -> Result<&[Expr]> {
    let clauses = [
        ("DISTINCT ON", matches!(select.distinct, Some(Distinct::On(_)))),
        ("SELECT TOP", select.top.is_some()),
        ("SELECT INTO", select.into.is_some()),
        ("LATERAL VIEW", !select.lateral_views.is_empty()),
        ("CONNECT BY", !select.connect_by.is_empty()),
        ("CLUSTER BY", !select.cluster_by.is_empty()),
        ("DISTRIBUTE BY", !select.distribute_by.is_empty()),
        ("SORT BY", !select.sort_by.is_empty()),
    ];
    match (clauses.iter().find(|(_, is_used)| *is_used), &select.group_by) {
        (Some((clause, _)), _) => Err(Error::unsupported(clause)),
        (None, GroupByExpr::Expressions(keys, modifiers)) if modifiers.is_empty() => Ok(keys),
        (None, other) => Err(unsupported(other)),
    }
}
