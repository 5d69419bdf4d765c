//! Binds views. A view's query is bound anew at each use, since its tables may have changed.

use std::collections::BTreeMap;

use sqlparser::ast;
use udfkit_sql::syntax::Name;
use udfkit_sql::types::Field;
use udfkit_sql::{Error, Result};

use super::Binder;
use super::relation::{Relation, column_for};
use crate::catalog::{Path, View};

/// The views that were created since anything else happened. The next `CREATE VIEW` is checked
/// against these, so that a stack of views is not bound again for each new one.
pub type CheckedViews = BTreeMap<Path, CheckedView>;

pub struct CheckedView {
    relation: Relation,
    /// What it adds to the limits of a statement that uses it.
    depth: usize,
    tables: usize,
}

impl CheckedView {
    pub fn fields(&self) -> Vec<Field> {
        self.relation.fields()
    }
}

impl<'a> Binder<'a> {
    pub fn check_view(
        mut self,
        query: &ast::Query,
        earlier: &'a CheckedViews,
    ) -> Result<CheckedView> {
        self.checked_views = Some(earlier);
        let relation = self.query(query)?;
        Ok(CheckedView { relation, depth: self.deepest, tables: self.tables_bound })
    }

    /// `name` is how the query wrote it.
    pub(super) fn view(&mut self, path: &Path, view: &View, name: &Name) -> Result<Relation> {
        if !self.origin.place.options_hint(name).is_empty() {
            return Err(Error::new(format!(
                "an OPTIONS hint is for a table, and `{name}` is a view"
            )));
        }
        if self.open_views.contains(path) {
            return Err(Error::new(format!("the view `{name}` refers to itself")));
        }
        let mut relation = match self.checked_views.and_then(|views| views.get(path)) {
            Some(checked) => {
                self.count_tables(checked.tables)?;
                self.nested(checked.depth, |_| Ok(with_new_columns(checked.relation.clone())))?
            }
            None => {
                self.open_views.push(path.clone());
                let relation = self
                    .within(view.origin.clone(), [0, 0], |binder| binder.query(&view.query.tree));
                self.open_views.pop();
                relation?
            }
        };
        if relation.columns.len() != view.columns.len() {
            let error = Error::new(format!(
                "the tables under the view `{name}` have changed their columns"
            ));
            return Err(error.with_help("drop the view and create it again"));
        }
        let names = relation.columns.iter_mut().zip(&view.columns);
        names.for_each(|(column, field)| column.name.clone_from(&field.name));
        Ok(relation)
    }
}

/// Two uses of one view must not share their columns.
fn with_new_columns(Relation { plan, mut columns }: Relation) -> Relation {
    let items = columns.iter_mut().map(|column| {
        let new = column_for(&column.name, &column.value.expr);
        (new.clone(), std::mem::replace(&mut column.value.expr, (&new).into()))
    });
    Relation { plan: plan.project(items), columns }
}
