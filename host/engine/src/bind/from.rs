//! Binds the tables of `FROM`.

use sqlparser::ast::{Cte, Spanned, TableAlias, TableFactor, TableWithJoins};
use udfkit_runtime::FunctionKind;
use udfkit_sql::syntax::Name;
use udfkit_sql::{Error, Result};

use super::join::{Matching, classify};
use super::relation::{Relation, apply_alias};
use super::{Binder, lateral_syntax, time_window};
use crate::catalog;
use crate::plan::{JoinKind, Node};

impl Binder<'_> {
    /// A comma binds like `CROSS JOIN`, from left to right with the other joins, as in Flink.
    pub(super) fn from(&mut self, tables: &[TableWithJoins]) -> Result<Relation> {
        let mut joined: Option<Relation> = None;
        for table in tables {
            let mut relation = match joined {
                None => self.table_factor(&table.relation)?,
                Some(left) => self.join(left, JoinKind::Inner, Matching::Every, &table.relation)?,
            };
            for join in &table.joins {
                let (kind, matching) = self.located(|| join.relation.span(), classify(join))?;
                relation = self.join(relation, kind, matching, &join.relation)?;
            }
            joined = Some(relation);
        }
        self.refuse_waiting_subqueries()?;
        Ok(joined.unwrap_or_else(|| self.one_row()))
    }

    /// A table that refers to nothing on its left.
    pub(super) fn table_factor(&mut self, factor: &TableFactor) -> Result<Relation> {
        self.count_tables(1)?;
        let bound = match factor {
            TableFactor::Table { version: Some(_), .. } => {
                Err(Error::unsupported("FOR SYSTEM_TIME AS OF anywhere but on the right of a JOIN"))
            }
            TableFactor::Table {
                name,
                alias,
                args: None,
                with_hints,
                with_ordinality: false,
                sample: None,
                ..
            } if with_hints.is_empty() => {
                self.named(&name.into()).and_then(|relation| self.aliased(relation, alias))
            }
            TableFactor::Derived { subquery, alias, sample: None, .. } => {
                self.query(subquery).and_then(|relation| self.aliased(relation, alias))
            }
            TableFactor::NestedJoin { table_with_joins, alias: None } => {
                self.from(std::slice::from_ref(table_with_joins))
            }
            TableFactor::MatchRecognize { .. } => Err(Error::unsupported("MATCH_RECOGNIZE")),
            _ if let Ok((name, arguments, alias)) = lateral_syntax::function_call(factor)
                && let Some(parameters) = time_window::parameters_of(&name.to_string()) =>
            {
                self.time_windows(&name, parameters, arguments)
                    .and_then(|relation| self.aliased(relation, alias))
            }
            _ if let Ok((name, arguments, alias)) = lateral_syntax::function_call(factor)
                && let Ok(Some((_, _, user))) =
                    self.catalog.function(&name, &self.origin.database)
                && user.function.kind() == FunctionKind::Process =>
            {
                self.process(&name, &user.function, arguments)
                    .and_then(|relation| self.aliased(relation, alias))
            }
            _ => self.lateral_join(self.one_row(), JoinKind::Inner, Matching::Every, factor),
        };
        Ok(self.with_state_ttl(self.located(|| factor.span(), bound)?))
    }

    pub(super) fn aliased(
        &self,
        mut relation: Relation,
        alias: &Option<TableAlias>,
    ) -> Result<Relation> {
        if let Some(alias) = alias {
            self.located(|| alias.span(), apply_alias(&mut relation.columns, alias))?;
        }
        Ok(relation)
    }

    pub(super) fn named(&mut self, name: &Name) -> Result<Relation> {
        let is_it = |table: &Cte| name.0.len() == 1 && table.alias.name.value == name.last();
        if let Some(position) = self.common_tables.iter().rposition(|(table, _)| is_it(table)) {
            let (table, outer_queries) = self.common_tables[position].clone();
            let bind = |binder: &mut Self| binder.query(&table.query);
            let relation = self.within(self.origin.clone(), [position, outer_queries], bind)?;
            return self.aliased(relation, &Some(table.alias.clone()));
        }

        let (path, _, definition) = self.catalog.relation(name, &self.origin.database)?;
        let mut relation = match definition {
            catalog::Relation::Table(table) => self.table(&path, table, name)?,
            catalog::Relation::View(view) => self.view(&path, view, name)?,
        };
        relation.columns.iter_mut().for_each(|column| column.table = path.parts());
        Ok(relation)
    }

    /// The input of a query without `FROM`.
    fn one_row(&self) -> Relation {
        Relation { plan: Node::one_row(self.streams.everything()), columns: Vec::new() }
    }
}
