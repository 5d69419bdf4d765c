//! What a server needs to run the statements of many clients at once, on the same tables.
//!
//! Each statement runs in a fork of its client's session, so its failure or its stop concerns no other.

use std::sync::Arc;

use arrow::array::RecordBatch;
use udfkit_connectors::monitor::Monitor;
use udfkit_connectors::settings::Settings;
use udfkit_connectors::stream::Changes;
use udfkit_connectors::{Input, Topic};
use udfkit_sql::Result;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{Create, Lifetime};
use udfkit_sql::types::Field;

use super::Session;
use super::objects::already_exists;
use crate::catalog::{Column, Path, Relation, Table};

#[doc(hidden)]
impl Session {
    /// A session with the same settings and objects, and none of the running inserts.
    /// Its tables in memory are the same ones, and not copies.
    pub fn fork(&self) -> Self {
        Self {
            catalog: self.catalog.clone(),
            settings: self.settings.clone(),
            loader: self.loader.clone(),
            printer: self.printer.clone(),
            variables: self.variables.clone(),
            background: Default::default(),
            checkpoint_folders: self.checkpoint_folders.clone(),
            fixtures: self.fixtures.clone(),
            usage: None,
            monitor: None,
            transport: self.transport.clone(),
            samples: None,
            checked_views: Default::default(),
            dry_run: None,
            rows_read: Arc::default(),
            last_insert_time: self.last_insert_time.clone(),
            ..*self
        }
    }

    /// Takes over the other's catalogs, databases and permanent objects, and keeps its temporary ones.
    pub fn share_catalog(&mut self, other: &Self) {
        self.catalog.share(&other.catalog);
        self.checked_views.clear();
    }

    /// Takes over the table or view that a statement has created in another session.
    pub fn take_created(&mut self, creator: &Self, create: &Create) -> Result<()> {
        let path = self.catalog.path(&create.name, creator.database())?;
        match self.catalog.relations.get(&path, Lifetime::Permanent).filter(|it| !it.is_inferred())
        {
            Some(_) if create.if_not_exists => {}
            Some(existing) => return Err(already_exists(existing.object(), &create.name)),
            None => {
                if let Some(created) = creator.catalog.relations.get(&path, Lifetime::Permanent) {
                    self.catalog.relations.insert(path, Lifetime::Permanent, created.clone());
                }
            }
        }
        Ok(())
    }

    /// Ends the statements on each of its tables in memory that none of the others has.
    pub fn close_tables_missing_from(&self, others: [&Self; 2]) {
        let is_missing = |topic: &&Topic| {
            !others.iter().flat_map(|it| it.topics()).any(|other| other.is_same(topic))
        };
        self.topics().filter(is_missing).for_each(Topic::close);
    }

    fn topics(&self) -> impl Iterator<Item = &Topic> {
        self.catalog.relations.all().filter_map(|relation| match relation {
            Relation::Table(table) => table.contents.as_ref(),
            Relation::View(_) => None,
        })
    }

    pub fn with_settings(self, settings: Settings) -> Self {
        Self { settings, ..self }
    }

    /// Its figures, warnings and log records go there.
    pub fn with_monitor(self, monitor: Arc<Monitor>) -> Self {
        let (usage, rows_read) = (Some(monitor.usage.clone()), monitor.rows_read.clone());
        Self { usage, rows_read, monitor: Some(monitor), ..self }
    }

    pub fn has_unbounded_inserts(&self) -> bool {
        !self.background.jobs().is_empty()
    }

    /// Creates a temporary table in memory that has these rows.
    pub async fn create_table_of(
        &mut self,
        name: &str,
        fields: &[Field],
        rows: RecordBatch,
    ) -> Result<()> {
        let (job, place) = (self.job(), Place::nowhere());
        let columns = fields.iter().map(Column::stored).collect();
        let table = Table::new(name, columns, self.origin(&place)).create(&job, &place)?;
        let input = Input {
            is_unbounded: false,
            is_updating: false,
            has_unique_keys: false,
            overwrites: false,
        };
        let mut sink = table.open(&[], &job, &place)?.writer(&Settings::default(), input)?;
        sink.write(Changes { rows, kinds: None }).await?;
        let path = Path { database: Some(self.database().clone()), name: name.into() };
        self.catalog.relations.insert(path, Lifetime::Temporary, Relation::Table(table.into()));
        Ok(())
    }
}
