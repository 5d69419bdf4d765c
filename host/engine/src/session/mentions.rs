//! The tables and views that a statement names, found before it is bound.

use std::ops::ControlFlow;

use sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Query, TableFactor, Visit,
    Visitor,
};
use udfkit_sql::syntax::{Command, Name, Show, TABLE_ARGUMENT};

/// Those whose columns it needs.
pub fn of_command(command: &Command) -> Vec<Name> {
    match command {
        Command::Query(query) | Command::ExplainAnalyze(query) => of_query(query),
        Command::CreateView(_, _, query) => of_query(&query.tree),
        Command::Explain(job) => of_command(job),
        Command::Inserts(inserts) => inserts
            .iter()
            .flat_map(|insert| [insert.table.clone()].into_iter().chain(of_query(&insert.query)))
            .collect(),
        Command::CreateTable(_, table) => {
            let source = table.like.iter().map(|like| like.source.clone());
            source.chain(table.query.iter().flat_map(|query| of_query(query))).collect()
        }
        Command::AlterTable { name, .. }
        | Command::Show(Show::Columns { table: name, .. } | Show::Create(_, name)) => {
            vec![name.clone()]
        }
        _ => Vec::new(),
    }
}

pub fn of_query(query: &Query) -> Vec<Name> {
    let mut mentions = Mentions::default();
    _ = query.visit(&mut mentions);
    mentions.names
}

#[derive(Default)]
struct Mentions {
    names: Vec<Name>,
    /// For each query that is being visited, the tables of its `WITH`.
    scopes: Vec<Vec<CommonTable>>,
}

struct CommonTable {
    name: String,
    /// It is in scope once its own query is over.
    pending: Option<*const Query>,
}

impl Mentions {
    fn add(&mut self, name: Name) {
        let is_it = |table: &CommonTable| table.pending.is_none() && table.name == name.last();
        if name.0.len() > 1 || !self.scopes.iter().flatten().any(is_it) {
            self.names.push(name);
        }
    }
}

impl Visitor for Mentions {
    type Break = ();

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<()> {
        let tables = query.with.iter().flat_map(|with| &with.cte_tables).map(|table| CommonTable {
            name: table.alias.name.value.clone(),
            pending: Some(&raw const *table.query),
        });
        self.scopes.push(tables.collect());
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &Query) -> ControlFlow<()> {
        self.scopes.pop();
        for table in self.scopes.last_mut().into_iter().flatten() {
            table.pending.take_if(|own| std::ptr::eq(*own, query));
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &TableFactor) -> ControlFlow<()> {
        if let TableFactor::Table { name, args: None, .. } = factor {
            self.add(name.into());
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &Expr) -> ControlFlow<()> {
        if let Expr::Function(Function { name, args: FunctionArguments::List(list), .. }) = expr
            && Name::from(name).last() == TABLE_ARGUMENT
            && let Some(FunctionArg::Unnamed(FunctionArgExpr::Expr(first))) = list.args.first()
            && let Expr::CompoundIdentifier(table) = first
        {
            self.add(Name(table.clone()));
        }
        ControlFlow::Continue(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_common_table_hides_a_name_only_in_its_scope() {
        let script = "INSERT INTO sink WITH a AS (SELECT * FROM a), b AS (SELECT * FROM a, db.b)
            SELECT (SELECT 1 FROM c) FROM b, TUMBLE(TABLE d, DESCRIPTOR(t), INTERVAL '1' HOUR),
            (WITH e AS (SELECT 1) SELECT * FROM e), e, LATERAL TABLE(f(1)), UNNEST(x)";
        let statements = udfkit_sql::syntax::parse("test.sql", script, |_| None).unwrap();
        let names = of_command(&statements[0].command);
        assert_eq!(
            Vec::from_iter(names.iter().map(Name::to_string)),
            ["sink", "a", "db.b", "c", "d", "e"]
        );
    }
}
