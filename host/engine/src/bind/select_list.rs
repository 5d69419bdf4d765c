//! Binds a `SELECT` list, and the clauses that can use its names.

use std::collections::HashSet;

use sqlparser::ast::{
    self, Expr, OrderByExpr, SelectItem, SelectItemQualifiedWildcardKind, Spanned,
};
use sqlparser::tokenizer::Span;
use udfkit_sql::syntax::Name;
use udfkit_sql::types::Kind;
use udfkit_sql::{Error, Result};

use super::expression::{Expressions, unsupported};
use super::relation::SqlColumn;
use super::scope;
use crate::functions::{Typed, nested};

/// A column of a `SELECT` list, or another expression that is evaluated with them.
pub struct Item {
    pub name: String,
    pub value: Typed,
    pub span: Span,
}

impl Expressions<'_, '_> {
    pub fn items(&mut self, list: &[SelectItem]) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        for item in list {
            let named = match item {
                SelectItem::ExprWithAlias { expr, alias } => {
                    Ok(vec![(alias.value.clone(), self.bind(expr)?)])
                }
                SelectItem::UnnamedExpr(expr) => {
                    let name = own_name(expr).unwrap_or_else(|| format!("EXPR${}", items.len()));
                    Ok(vec![(name, self.bind(expr)?)])
                }
                SelectItem::Wildcard(_) => self.wildcard(&[]),
                SelectItem::QualifiedWildcard(
                    SelectItemQualifiedWildcardKind::ObjectName(name),
                    _,
                ) => self.wildcard(&Name::from(name).0),
                _ => Err(unsupported(item)),
            };
            let span = item.span();
            items.extend(
                self.binder.located(|| span, named)?.into_iter().map(|(name, value)| Item {
                    name,
                    value,
                    span,
                }),
            );
        }
        make_names_unique(&mut items);
        Ok(items)
    }

    /// `*`, `table.*` or `row_column.*`
    fn wildcard(&self, prefix: &[ast::Ident]) -> Result<Vec<(String, Typed)>> {
        let columns: Vec<_> = scope::of_table(self.columns, prefix)
            .filter(|column| !column.is_hidden)
            .map(|c| (c.name.clone(), self.as_selected(c.value.clone())))
            .collect();
        let Some(last) = prefix.last().filter(|_| columns.is_empty()) else {
            return if columns.is_empty() {
                Err(Error::new("SELECT * needs a FROM"))
            } else {
                Ok(columns)
            };
        };
        let row = scope::resolve(self.columns, prefix)
            .map_err(|_| scope::no_such_table(self.columns, &last.value))?;
        let Kind::Row(fields) = row.kind() else {
            return Err(Error::new(format!(
                "`.*` needs a table or a ROW, and `{}` is {}",
                last.value,
                row.kind()
            )));
        };
        fields
            .iter()
            .map(|field| Ok((field.name.clone(), nested::field(row.clone(), &field.name)?)))
            .collect()
    }

    /// The columns that come after the `SELECT` list, where a selected name hides one of the input.
    fn with_selected(&self, items: &[Item]) -> Vec<SqlColumn> {
        let needs_table = |column: &SqlColumn| {
            column.needs_table || items.iter().any(|item| item.name == column.name)
        };
        let input =
            self.columns.iter().map(|c| SqlColumn { needs_table: needs_table(c), ..c.clone() });
        input
            .chain(items.iter().map(|item| SqlColumn::new(&item.name, item.value.clone())))
            .collect()
    }

    pub fn qualify(&mut self, condition: Option<&Expr>, items: &[Item]) -> Result<Vec<Typed>> {
        let Some(condition) = condition else { return Ok(Vec::new()) };
        let columns = self.with_selected(items);
        Expressions {
            aggregates: self.aggregates.as_deref_mut(),
            ..self.binder.expressions(&columns, "QUALIFY")
        }
        .conditions(condition)
    }

    /// The position of each key among `items`, to which it adds those that are not selected.
    pub fn sort_keys(
        &mut self,
        order: &[OrderByExpr],
        items: &mut Vec<Item>,
    ) -> Result<Vec<usize>> {
        let columns = self.with_selected(items);
        let mut clause = Expressions {
            aggregates: self.aggregates.as_deref_mut(),
            ..self.binder.expressions(&columns, "ORDER BY")
        };

        let selected = items.len();
        let position = |key: &OrderByExpr| {
            let (value, span) = (clause.bind(&key.expr)?, key.expr.span());
            if let Some(number) = value.constant_integer() {
                let position = usize::try_from(number)
                    .ok()
                    .filter(|position| (1..=selected).contains(position));
                let error = || {
                    Error::new(format!("ORDER BY {number} names no column: there are {selected}"))
                };
                return clause
                    .binder
                    .located(|| span, position.map(|position| position - 1).ok_or_else(error));
            }
            Ok(items.iter().position(|item| item.value.expr == value.expr).unwrap_or_else(|| {
                items.push(Item { name: String::new(), value, span });
                items.len() - 1
            }))
        };
        order.iter().map(position).collect()
    }
}

/// The name that an expression gives its column without `AS`.
fn own_name(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Identifier(name) => Some(name.value.clone()),
        Expr::CompoundIdentifier(parts) => parts.last().map(|name| name.value.clone()),
        Expr::Nested(inner) => own_name(inner),
        Expr::Function(call) if call.args == ast::FunctionArguments::None => {
            Some(call.name.to_string())
        }
        _ => None,
    }
}

/// A repeated name gets the first free number: `name`, `name0`, `name1`.
fn make_names_unique(items: &mut [Item]) {
    let mut taken = HashSet::new();
    for item in items {
        let base = item.name.clone();
        for number in 0.. {
            if taken.insert(item.name.clone()) {
                break;
            }
            item.name = format!("{base}{number}");
        }
    }
}
