//! Reads a table of the catalog: its stored columns, its computed ones, and its times.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow::compute::is_not_null;
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};
use futures::{StreamExt, TryStreamExt};
use udfkit_connectors::stream::Message;
use udfkit_connectors::{Connector, Reader};
use udfkit_sql::syntax::Name;
use udfkit_sql::types::{Field, Kind};
use udfkit_sql::{Error, Result};

use super::Binder;
use super::relation::{Column, Relation};
use super::temporal_join::Versioned;
use crate::catalog::{self, Path, Table, fields_where};
use crate::datafusion_error::from_datafusion;
use crate::functions::{Kernel, Purity, Typed};

impl Binder<'_> {
    /// `name` is how the query wrote it.
    pub(super) fn table(&mut self, path: &Path, table: &Table, name: &Name) -> Result<Relation> {
        let place = self.place(name.span());
        let connector = table.open(place.options_hint(name), &self.job, &place)?;
        let mut reader = connector.reader(self.settings, &self.job.environment)?;
        self.tables.push((path.clone(), reader.is_unbounded));
        if self.passes_changes
            && let Some(changelog) = connector.changelog(self.settings, &self.job.environment)?
        {
            reader = Reader { is_unbounded: true, ..changelog };
        }
        let relation = self.read(path, table, &*connector, reader)?;

        let time = relation.columns.iter().find(|column| table.is_event_time(&column.name));
        if let Some(time) = time.map(|column| column.value.expr.clone()) {
            self.times.add_event(&time);
            if !table.primary_key.is_empty() && !relation.is_unbounded {
                let (history, change) = self.history(path, table, &*connector, &relation)?;
                let keys = relation
                    .columns
                    .iter()
                    .filter(|column| table.primary_key.contains(&column.name));
                let keys = keys.map(|column| column.value.expr.clone()).collect();
                self.versioned.push(Versioned {
                    plan: relation.plan.clone(),
                    history,
                    keys,
                    time,
                    change,
                    rank: None,
                });
            }
        }
        Ok(relation)
    }

    /// Every change of the table under the column names of `latest`, and the change column.
    fn history(
        &mut self,
        path: &Path,
        table: &Table,
        connector: &dyn Connector,
        latest: &Relation,
    ) -> Result<(LogicalPlan, Option<Expr>)> {
        let Some(reader) = connector.changes(self.settings, &self.job.environment)? else {
            return Ok((latest.plan.clone(), None));
        };
        let changes = self.read(path, table, connector, reader)?;
        let renamed = changes
            .columns
            .into_iter()
            .zip(&latest.columns)
            .map(|(own, known)| own.value.expr.alias(known.plan_field().name));
        let exprs = renamed.chain(changes.change.clone()).collect();
        Ok((
            LogicalPlan::Projection(
                Projection::try_new(exprs, changes.plan.into()).map_err(from_datafusion)?,
            ),
            changes.change,
        ))
    }

    fn read(
        &mut self,
        path: &Path,
        table: &Table,
        connector: &dyn Connector,
        mut reader: Reader,
    ) -> Result<Relation> {
        let (source, rows_read) = (reader.source, self.job.rows_read.clone());
        reader.source = Arc::new(move |scan| {
            let rows_read = rows_read.clone();
            source(scan)
                .inspect_ok(move |message| {
                    if let Message::Rows(batch) = message {
                        rows_read.fetch_add(batch.num_rows() as u64, Relaxed);
                    }
                })
                .boxed()
        });
        let stored = self.scan_stored(path, table, connector, reader)?;
        let mut stored_values = stored.columns.iter().map(|column| column.value.clone());
        let mut items = Vec::new();
        for column in &table.columns {
            let value = match &column.computed {
                Some(expr) => Some(self.within(table.origin.clone(), 0, |binder| {
                    binder.expressions(&stored.columns, "a computed column").bind(&expr.tree)
                })?),
                None => stored_values.next(),
            };
            items.extend(value.map(|value| (column.field.name.clone(), value)));
        }
        let mut relation = self.project(stored, items)?;
        relation
            .columns
            .iter_mut()
            .zip(&table.columns)
            .for_each(|(column, own)| column.is_hidden = own.is_hidden);
        // Flink checks where it makes the watermarks itself. A source such as Kafka makes its own.
        let checks_time =
            table.option("connector") == Some("filesystem") && !self.settings.is_batch_mode();
        let time =
            relation.columns.iter().find(|column| checks_time && table.is_event_time(&column.name));
        let checks = time.map(|time| has_event_time(time, &table.name)).into_iter().collect();
        relation.filter(checks)
    }

    /// The columns that are not computed, in the table's order and with the types that it declares.
    fn scan_stored(
        &mut self,
        path: &Path,
        table: &Table,
        connector: &dyn Connector,
        reader: Reader,
    ) -> Result<Relation> {
        let mut fields = fields_where(&table.columns, catalog::Column::is_physical);
        let metadata = fields_where(&table.columns, |column| column.metadata.is_some());
        let native = metadata.iter().zip(connector.metadata_types());
        fields.extend(native.map(|(field, ty)| Field::new(&field.name, ty)));
        let mut stored = self.scan(&path.to_string(), &fields, reader)?;

        let key = stored.columns.iter().filter(|column| table.primary_key.contains(&column.name));
        let key: Vec<_> = key.map(|column| column.plan_field().name).collect();
        self.keys.extend((!key.is_empty()).then_some(key));
        let declared = |name: &str| table.columns.iter().position(|own| own.field.name == name);
        for column in stored.columns.iter_mut().rev().zip(metadata.iter().rev()) {
            let (Column { value, .. }, Field { ty, .. }) = column;
            *value = Typed::new(value.clone().cast(&ty.kind)?.expr, ty.clone());
        }
        if !metadata.is_empty() {
            stored.columns.sort_by_key(|column| declared(&column.name));
        }
        Ok(stored)
    }
}

/// A condition that is true or fails.
fn has_event_time(time: &Column, table: &str) -> Typed {
    let error = Error::new(format!("the event time `{}` is NULL in a row of `{table}`", time.name))
        .with_help("put the WATERMARK on a computed column such as COALESCE(…, TIMESTAMP '1970-01-01 00:00:00')");
    let kernel = Kernel::by_batch("HAS_EVENT_TIME", Kind::Boolean.not_null(), move |times, _| {
        let times = times[0].array();
        if times.null_count() > 0 { Err(error.clone()) } else { Ok(Arc::new(is_not_null(times)?)) }
    });
    kernel.with_purity(Purity::Fallible).call(vec![time.value.clone()])
}
