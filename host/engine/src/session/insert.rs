//! `INSERT INTO`.

use std::mem;
use std::path::PathBuf;
use std::sync::Arc;

use sqlparser::ast::Ident;
use udfkit_connectors::job::Job;
use udfkit_connectors::settings::{CHECKPOINT_FOLDER, NEVER, TIME_ZONE};
use udfkit_connectors::stream::Checkpoints;
use udfkit_connectors::{Connector, Durability, Input, Sink, clock_and_rng};
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{self, Name};
use udfkit_sql::types::{Field, Kind, Type, rules};
use udfkit_sql::{Error, Result};

use super::Session;
use super::checkpoint_folders::{self, OwnFolder};
use super::running::Insert;
use crate::bind::{Binder, Query};
use crate::catalog::{Column, Path, Relation, Table, fields_where};
use crate::functions::Typed;

/// An `INSERT` that has been checked.
pub struct Planned {
    pub query: Query,
    pub target: Path,
    connector: Arc<dyn Connector>,
    input: Input,
    checkpoints: Arc<Checkpoints>,
    /// The one that the script names, if the query runs as a stream.
    checkpoint_folder: Option<PathBuf>,
}

impl Session {
    /// Of a statement set, none runs unless all are sound, and one that reads a table runs after
    /// those that fill it.
    pub(super) async fn insert(&mut self, inserts: &[syntax::Insert], place: &Place) -> Result<()> {
        let plan = |insert| Ok((insert, self.plan_insert(insert, place)?));
        let mut waiting: Vec<_> = inserts.iter().map(plan).collect::<Result<_>>()?;
        let mut is_first = true;
        while !waiting.is_empty() {
            let is_ready = |&position: &usize| {
                let mut others = waiting.iter().enumerate().filter(|(other, _)| *other != position);
                others.all(|(_, (_, other))| !waiting[position].1.query.reads(&other.target))
            };
            let next = (0..waiting.len()).find(is_ready).ok_or_else(|| {
                Error::unsupported("a statement set whose inserts feed each other in a circle")
            })?;
            let (insert, mut planned) = waiting.remove(next);
            // An earlier insert may have made one of its tables unbounded.
            if !mem::take(&mut is_first) {
                planned = self.plan_insert(insert, place)?;
            }
            self.run_insert(planned, place, &insert.table).await?;
        }
        Ok(())
    }

    pub(super) fn plan_insert(&self, insert: &syntax::Insert, place: &Place) -> Result<Planned> {
        let name = &insert.table;
        let planned = match self.catalog.relation(name, self.database()) {
            Ok((path, _, Relation::Table(table))) => {
                self.plan_insert_into(&path, table, insert, place)
            }
            Ok(_) => Err(Error::new(format!("`{name}` is a view, so it cannot take an INSERT"))),
            Err(error) => Err(error),
        };
        planned.map_err(|error| error.at(&place.with_span(name.span())))
    }

    pub(super) async fn run_insert(
        &mut self,
        planned: Planned,
        place: &Place,
        name: &Name,
    ) -> Result<()> {
        let Planned { connector, input, checkpoints, .. } = &planned;
        let at_name = |error: Error| error.at(&place.with_span(name.span()));
        let commits = checkpoints.needs_clean_stop();
        let interval = match commits || planned.checkpoint_folder.is_some() {
            true => self.settings.checkpoint_interval()?,
            false => NEVER,
        };
        let mut sink = connector.writer(&self.settings, *input).map_err(at_name)?;
        if self.settings.is_dry_run() {
            return Ok(());
        }
        if let Some(held) = &mut self.dry_run {
            held.extend(input.is_unbounded.then_some(sink));
            return Ok(());
        }
        sink.open().await.map_err(at_name)?;
        let folder = self.restore(&planned, &mut *sink).await.map_err(at_name)?;
        let Planned { query, input, checkpoints, target, .. } = planned;
        if commits && sink.durability() == Durability::Never {
            checkpoints.disable();
            log::warn!(logger: self.logger(), target: "udfkit", "`{}` is only in memory, so the INSERT into it commits no offsets", target.name);
        } else if commits && checkpoints.has_state() && input.is_unbounded && folder.is_none() {
            checkpoints.disable();
            log::warn!(logger: self.logger(), target: "udfkit", "the INSERT into `{}` commits no offsets, since a restart would go on with its state lost; '{}' names a folder to keep that in", target.name, CHECKPOINT_FOLDER[0]);
        }
        let stop = checkpoints.needs_clean_stop().then(|| self.background.stop_signal());
        let (changes, place) = (self.start(query, place), place.clone());
        let mut insert = Insert { changes, sink, place, checkpoints, folder, interval, stop };
        // A query keeps its rows when others are added around it, and two inserts still differ.
        self.seed = self.seed.map(|seed| seed + 1);
        if input.is_unbounded {
            let name = self.settings.job_name().map_or(format!("insert-into_{target}"), Into::into);
            self.background.start(insert, name, clock_and_rng::now(&self.environment()));
            return Ok(());
        }
        insert.run().await
    }

    /// Takes the insert's checkpoint folder if it can use one, and has it start from what is there.
    async fn restore(&self, planned: &Planned, sink: &mut dyn Sink) -> Result<Option<OwnFolder>> {
        let Planned { query, target, checkpoints, checkpoint_folder, .. } = planned;
        if self.settings.checkpoint_folder().is_none() || !query.plan.is_stream() {
            return Ok(None);
        }
        let is_in_memory = |path: &&Path| matches!(self.catalog.relations.find(path), Some((_, Relation::Table(table))) if table.is_in_memory());
        let obstacle = match (checkpoint_folder, query.followed().find(is_in_memory)) {
            (None, _) => format!("'{}' is not a local folder", CHECKPOINT_FOLDER[0]),
            (_, Some(table)) => format!("`{}` is only in memory", table.name),
            (Some(parent), None) => match sink.durability() {
                Durability::Never => "that table is only in memory".into(),
                Durability::OnFinish => "that table shows no row before the last".into(),
                Durability::OnFlush => {
                    let zone = self.settings.get(TIME_ZONE).unwrap_or("UTC");
                    let (tables, plan) = (checkpoints.tables(), query.fingerprint());
                    let fingerprint = format!("{tables}'{TIME_ZONE}' = '{zone}'\n{plan}");
                    let opened = self.checkpoint_folders.open(parent.clone(), target, fingerprint);
                    let (own, mut snapshot) = opened.await?;
                    sink.restore(&own.folder, &mut snapshot).await?;
                    checkpoints.start_from(snapshot);
                    return Ok(Some(own));
                }
            },
        };
        log::warn!(logger: self.logger(), target: "udfkit", "the INSERT into `{}` keeps no checkpoints, since {obstacle}", target.name);
        Ok(None)
    }

    pub(super) fn plan_insert_into(
        &self,
        path: &Path,
        table: &Table,
        syntax::Insert { table: name, columns, query, overwrites }: &syntax::Insert,
        place: &Place,
    ) -> Result<Planned> {
        let fields = fields_where(&table.columns, Column::is_written);
        super::create_table::refuse_duplicates(columns, place)?;
        let position = |name: &Ident| {
            fields.iter().position(|field| field.name == name.value).ok_or_else(|| {
                Error::new(format!(
                    "the table `{}` has no column `{}` to insert into",
                    path.name, name.value
                ))
                .with_choices(
                    &name.value,
                    "its columns are",
                    fields.iter().map(|field| &field.name),
                )
                .at(&place.with_span(name.span))
            })
        };
        let targets: Vec<usize> = match columns[..] {
            [] => (0..fields.len()).collect(),
            _ => columns.iter().map(position).collect::<Result<_>>()?,
        };
        let checkpoints = Arc::new(Checkpoints::default());
        let job = Job { checkpoints: Some(checkpoints.clone()), ..self.job() };
        let connector =
            table.open(place.options_hint(name), &job, &place.with_span(name.span()))?;
        let bind = |binder: Binder<'_>| {
            binder.bind(query, |values| {
                let values = fit_to_table(values, &targets, &fields)?;
                with_metadata_last(values, table, connector.metadata_types())
            })
        };
        let binder = || Binder::new(&self.catalog, &self.settings, job.clone(), place);
        let mut query = bind(binder())?;
        // The final rows of a changelog would not delete what the topic has from earlier.
        if connector.wants_changes()
            && let Ok(changes) = bind(binder().passing_changes())
            && !changes.has_state()
        {
            query = changes;
        }
        if query.follows(path) {
            return Err(Error::new(format!(
                "an INSERT into `{}` that follows `{0}` would feed itself for ever",
                path.name
            )));
        }
        let key = query.columns.iter().enumerate();
        let key = key.filter(|(_, column)| table.primary_key.contains(&column.name));
        let input = Input {
            is_unbounded: query.is_unbounded(),
            is_updating: query.is_updating(),
            has_unique_keys: query.is_keyed_by(&key.map(|(at, _)| at).collect::<Vec<_>>()),
            overwrites: *overwrites,
        };
        if query.has_state() {
            refuse_two_event_times(&query)?;
            checkpoints.note_state();
        }
        let checkpoint_folder = checkpoint_folders::parent(&self.settings, query.has_state())?
            .filter(|_| query.plan.is_stream());
        Ok(Planned {
            query,
            target: path.clone(),
            connector,
            input,
            checkpoints,
            checkpoint_folder,
        })
    }
}

/// Flink gives each record that it writes the time of its one event time column.
fn refuse_two_event_times(query: &Query) -> Result<()> {
    let [first, second, ..] = &Vec::from_iter(query.event_times())[..] else { return Ok(()) };
    Err(Error::new(format!(
        "an INSERT takes one event time, and `{}` and `{}` both get one",
        first.name, second.name
    ))
    .with_help(format!(
        "Flink refuses this too: write CAST(… AS {}) around all but one",
        second.ty.kind
    )))
}

/// Puts a query's values at their `targets` among the table's fields, and NULL in the others.
fn fit_to_table(
    values: Vec<(String, Typed)>,
    targets: &[usize],
    fields: &[Field],
) -> Result<Vec<(String, Typed)>> {
    if values.len() != targets.len() {
        let names: Vec<_> = targets.iter().map(|&target| fields[target].name.as_str()).collect();
        return Err(Error::new(format!(
            "the query has {} columns, and the INSERT needs {}",
            values.len(),
            targets.len()
        ))
        .with_note(format!("they go by position into {}", names.join(", "))));
    }
    let fit = |(position, Field { name, ty }): (usize, &Field)| {
        let value = match targets.iter().position(|&target| target == position) {
            Some(index) => values[index].1.clone(),
            None if ty.nullable => Typed::null(&ty.kind)?,
            None => {
                return Err(Error::new(format!(
                    "the column `{name}` is NOT NULL, so the INSERT must fill it"
                )));
            }
        };
        if !rules::casts_implicitly(value.kind(), &ty.kind) {
            return Err(mismatch(name.clone(), value.kind(), &ty.kind));
        }
        Ok((name.clone(), Typed::new(value.cast(&ty.kind)?.expr, ty.clone())))
    };
    fields.iter().enumerate().map(fit).collect()
}

/// Moves the `METADATA` columns behind the others, and casts them to their `native` types.
fn with_metadata_last(
    values: Vec<(String, Typed)>,
    table: &Table,
    native: Vec<Type>,
) -> Result<Vec<(String, Typed)>> {
    let columns = table.columns.iter().filter(|column| column.metadata.is_some());
    let native: Vec<_> = columns.map(|column| &column.field.name).zip(native).collect();
    let (mut physical, mut metadata) = (Vec::new(), Vec::new());
    for (name, value) in values {
        match native.iter().find(|(known, _)| **known == name) {
            Some((_, ty)) => metadata.push((name, value.cast_explicitly(&ty.kind, false)?)),
            None => physical.push((name, value)),
        }
    }
    Ok([physical, metadata].concat())
}

/// Names the innermost part of a column that cannot take what it is given.
fn mismatch(path: String, given: &Kind, wanted: &Kind) -> Error {
    let misfit = |(given, wanted): &(&Field, &Field)| {
        !rules::casts_implicitly(&given.ty.kind, &wanted.ty.kind)
    };
    match (given, wanted) {
        (Kind::Array(given), Kind::Array(wanted)) => {
            mismatch(path + "[]", &given.kind, &wanted.kind)
        }
        (Kind::Row(given), Kind::Row(wanted))
            if given.len() == wanted.len()
                && let Some((given, wanted)) = given.iter().zip(wanted.iter()).find(misfit) =>
        {
            mismatch(format!("{path}.{}", wanted.name), &given.ty.kind, &wanted.ty.kind)
        }
        _ => Error::new(format!("the column `{path}` is {wanted}, and the query gives it {given}"))
            .with_help(format!("write CAST(… AS {wanted})")),
    }
}
