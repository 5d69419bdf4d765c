//! Binds table functions and `UNNEST`, in each way that a lateral join is spelt.

use datafusion::logical_expr::{Expr as Planned, JoinType, LogicalPlan};
use sqlparser::ast::{
    self, Expr, FunctionArg, FunctionArgExpr, FunctionArguments, SetExpr, Spanned, TableAlias,
    TableFactor, TableFunctionArgs,
};
use udfkit_sql::syntax::Name;
use udfkit_sql::types::{Field, Kind};
use udfkit_sql::{Error, Result};

use super::Binder;
use super::correlated::inner_first;
use super::expression::unsupported;
use super::join::Matching;
use super::relation::{Column, Relation, apply_alias};
use super::select::supported_clauses;
use crate::datafusion_error::from_datafusion;
use crate::exec::Lateral;
use crate::functions::table::{self, NestedRows, TableCall};
use crate::functions::{Typed, conditional};

/// Whether a table may refer to the tables on its left.
pub fn is_lateral(factor: &TableFactor) -> bool {
    match factor {
        TableFactor::Table { name, args: Some(_), .. } => is_keyword(name, "UNNEST"),
        TableFactor::Function { lateral, .. } | TableFactor::Derived { lateral, .. } => *lateral,
        _ => false,
    }
}

fn is_keyword(name: &ast::ObjectName, keyword: &str) -> bool {
    name.to_string().eq_ignore_ascii_case(keyword)
}

/// The right side of a lateral join.
struct RightSide {
    call: TableCall,
    /// What the join's node adds: the function's columns, and last each row's position.
    outputs: Vec<Column>,
    /// What SQL sees of them.
    columns: Vec<Column>,
    /// From the `WHERE` of a lateral subquery.
    conditions: Vec<Typed>,
}

impl Binder<'_> {
    pub(super) fn lateral_join(
        &mut self,
        left: Relation,
        kind: JoinType,
        matching: Matching<'_>,
        factor: &TableFactor,
    ) -> Result<Relation> {
        if !matches!(kind, JoinType::Inner | JoinType::Left) {
            let kind = kind.to_string().to_uppercase();
            let help = "the rows on its right exist only for a row on its left: \
                        write LEFT JOIN or CROSS JOIN";
            return Err(
                Error::new(format!("a lateral join cannot be a {kind} JOIN")).with_help(help)
            );
        }
        let mut right = self.right_side(&left.columns, factor)?;
        let (columns, conditions) = self.matched(left.columns, right.columns, kind, matching)?;
        // Flink makes a regular join of a call that reads no column.
        if !right.call.arguments.iter().any(|argument| argument.expr.any_column_refs()) {
            self.times.pass_through_join(&columns);
        }
        right.conditions.extend(conditions);
        let left_join_on = (kind == JoinType::Left)
            .then(|| conditional::all(std::mem::take(&mut right.conditions)));

        let left_join_on = left_join_on.transpose()?.map(|condition| condition.expr);
        let plan = lateral_plan(left.plan, right.call, &right.outputs, left_join_on)?;
        Relation { plan, columns, ..left }.filter(right.conditions)
    }

    /// Repeats each row for each element of an array, and gives the column of the elements.
    pub(super) fn for_each_element(
        &mut self,
        plan: LogicalPlan,
        array: Typed,
    ) -> Result<(LogicalPlan, Typed)> {
        let call = table::unnest(array, NestedRows { stay_whole: true, keep_nulls: false })?;
        let outputs = self.outputs_of(&call);
        Ok((lateral_plan(plan, call, &outputs, None)?, outputs[0].value.clone()))
    }

    /// The function's columns, and last each row's position.
    fn outputs_of(&mut self, call: &TableCall) -> Vec<Column> {
        let position = Field::new("ORDINALITY", Kind::Int.not_null());
        self.new_columns(&[&call.columns[..], &[position]].concat())
    }

    fn right_side(&mut self, left: &[Column], factor: &TableFactor) -> Result<RightSide> {
        let mut arguments = self.expressions(left, "the arguments of a table function");
        let (call, alias, shows_position) = match factor {
            TableFactor::Derived { subquery, alias, .. } => {
                let right = self.lateral_subquery(left, subquery)?;
                return self.renamed(right, alias);
            }
            TableFactor::Table {
                name,
                args: Some(TableFunctionArgs { args, .. }),
                alias,
                with_ordinality,
                ..
            }
            | TableFactor::Function { name, args, alias, with_ordinality, .. }
                if is_keyword(name, "UNNEST") =>
            {
                let [FunctionArg::Unnamed(FunctionArgExpr::Expr(collection))] = &args[..] else {
                    return Err(Error::unsupported("UNNEST of anything but one array or map"));
                };
                (
                    unnest(arguments.bind(collection)?, alias, *with_ordinality)?,
                    alias,
                    *with_ordinality,
                )
            }
            _ => {
                let (name, list, alias) = function_call(factor)?;
                (arguments.table_call(&name, list)?, alias, false)
            }
        };
        let outputs = self.outputs_of(&call);
        let columns = outputs[..call.columns.len() + usize::from(shows_position)].to_vec();
        self.renamed(RightSide { call, outputs, columns, conditions: Vec::new() }, alias)
    }

    fn renamed(&self, mut right: RightSide, alias: &Option<TableAlias>) -> Result<RightSide> {
        if let Some(alias) = alias {
            self.located(alias.span(), apply_alias(&mut right.columns, alias))?;
        }
        Ok(right)
    }

    /// `LATERAL (SELECT * FROM TABLE(f(…)) WHERE …)`. Flink fails on any other select list.
    fn lateral_subquery(&mut self, left: &[Column], query: &ast::Query) -> Result<RightSide> {
        let (select, function) = select_from_function(query).ok_or_else(|| {
            Error::unsupported("this LATERAL subquery").with_help(
                "it may SELECT * from one table function or UNNEST, with a WHERE and nothing more",
            )
        })?;
        let mut right = self.right_side(left, function)?;
        let own = std::mem::take(&mut right.columns);
        let scope = inner_first(left, &own);
        if let Some(condition) = &select.selection {
            right.conditions = self
                .expressions(&scope, "the WHERE of a LATERAL subquery")
                .conditions(condition)?;
        }

        right.columns =
            own.into_iter().map(|column| Column::new(column.name, column.value)).collect();
        Ok(right)
    }
}

fn lateral_plan(
    input: LogicalPlan,
    call: TableCall,
    outputs: &[Column],
    left_join_on: Option<Planned>,
) -> Result<LogicalPlan> {
    let arguments = call.arguments.into_iter().map(|argument| argument.expr).collect();
    let outputs = outputs.iter().map(Column::plan_field).collect();
    Ok(Lateral::new(input, call.function, arguments, outputs, left_join_on)
        .map_err(from_datafusion)?
        .into())
}

fn unnest(
    collection: Typed,
    alias: &Option<TableAlias>,
    with_ordinality: bool,
) -> Result<TableCall> {
    // One name for rows of several fields, which Flink refuses, names the whole row.
    let names = alias.as_ref().map_or(0, |alias| alias.columns.len());
    let fields = match collection.kind() {
        Kind::Array(element) | Kind::Multiset(element) if let Kind::Row(fields) = &element.kind => {
            fields.len()
        }
        _ => 0,
    };
    let rows = NestedRows {
        stay_whole: fields > 1 && names == 1 + usize::from(with_ordinality),
        keep_nulls: with_ordinality,
    };
    let mut call = table::unnest(collection, rows)?;
    // Elements that have no field names go by the table's name.
    if let ([column], Some(alias), 0) = (&mut call.columns[..], alias, fields) {
        column.name.clone_from(&alias.name.value);
    }
    Ok(call)
}

/// The parts of `LATERAL TABLE(f(…))`, `TABLE(f(…))` or `f(…)`.
pub fn function_call(factor: &TableFactor) -> Result<(Name, &[FunctionArg], &Option<TableAlias>)> {
    let (call, alias) = match factor {
        TableFactor::Table {
            name, args: Some(arguments), alias, with_ordinality: false, ..
        } => {
            return Ok((name.into(), &arguments.args, alias));
        }
        TableFactor::TableFunction { expr, alias } => (Some(expr), alias),
        TableFactor::Function { name, args, alias, with_ordinality: false, .. } => {
            match &args[..] {
                _ if !is_keyword(name, "TABLE") => {
                    return Err(Error::new("LATERAL needs TABLE around a function")
                        .with_help(format!("write LATERAL TABLE({name}(…))")));
                }
                [FunctionArg::Unnamed(FunctionArgExpr::Expr(expr))] => (Some(expr), alias),
                _ => (None, alias),
            }
        }
        _ => return Err(unsupported(factor)),
    };
    match call {
        Some(Expr::Function(ast::Function {
            name,
            args: FunctionArguments::List(list),
            over: None,
            filter: None,
            ..
        })) if list.duplicate_treatment.is_none() && list.clauses.is_empty() => {
            Ok((name.into(), &list.args, alias))
        }
        _ => Err(Error::new("TABLE(…) takes one call of a table function")),
    }
}

fn select_from_function(query: &ast::Query) -> Option<(&ast::Select, &TableFactor)> {
    let SetExpr::Select(select) = &*query.body else { return None };
    let [ast::TableWithJoins { relation, joins }] = &select.from[..] else { return None };
    let is_function =
        !matches!(relation, TableFactor::Table { args: None, .. } | TableFactor::Derived { .. });
    let has_more = query.with.is_some()
        || query.order_by.is_some()
        || query.limit_clause.is_some()
        || query.fetch.is_some()
        || !matches!(select.projection[..], [ast::SelectItem::Wildcard(_)])
        || select.distinct.is_some()
        || select.having.is_some()
        || select.qualify.is_some()
        || !joins.is_empty();
    (is_function && !has_more && supported_clauses(select).ok()?.is_empty())
        .then_some((select, relation))
}
