//! Runs statements, one after the other.

mod alter_table;
mod analyze;
mod background;
mod checkpoint_folders;
mod connections;
mod create_table;
mod describe;
mod dry_run;
mod functions;
mod insert;
mod inventory;
mod like;
mod mentions;
mod names;
mod objects;
mod query;
mod running;
mod shared;
mod show_create;
mod topics;

use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};
use std::time::Duration;

use sqlparser::ast;
use sqlparser::tokenizer::Span;
use udfkit_connectors::Sink;
use udfkit_connectors::failures::Failures;
use udfkit_connectors::fixtures::Fixtures;
use udfkit_connectors::job::{Job, Printer};
use udfkit_connectors::monitor::Monitor;
use udfkit_connectors::options::Variables;
use udfkit_connectors::services::Network;
use udfkit_connectors::settings::{CHECKPOINT_FOLDER, CURRENT_CATALOG, CURRENT_DATABASE, Settings};
use udfkit_runtime::http::{Replies, Transport};
use udfkit_runtime::{Environment, Logger, Usage};
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{Command, Statement};
use udfkit_sql::types::{Field, Kind};
use udfkit_sql::{Error, Result};

pub use analyze::usage_table;
pub use dry_run::Extent;
pub use inventory::{FunctionEntry, Inventory, TableEntry};

use crate::artifacts::{ArtifactStore, Loader};
use crate::bind::{Binder, CheckedViews, Query};
use crate::catalog::{Catalog, Database, Origin};
use crate::functions::udf::Samples;
use crate::rows::Rows;
use background::Background;
use checkpoint_folders::CheckpointFolders;

/// The tables, functions and settings that a script builds up, and its running inserts.
///
/// It needs a Tokio runtime with timers. Dropping it stops the inserts.
pub struct Session {
    catalog: Catalog,
    settings: Settings,
    loader: Loader,
    printer: Printer,
    prints_to_terminal: bool,
    variables: Variables,
    background: Background,
    checkpoint_folders: CheckpointFolders,
    seed: Option<u64>,
    /// How far a seeded clock starts after its usual time.
    clock_offset: Duration,
    fixtures: Option<Arc<Fixtures>>,
    usage: Option<Usage>,
    monitor: Option<Arc<Monitor>>,
    transport: Arc<dyn Transport>,
    samples: Option<Samples>,
    optimizes: bool,
    checked_views: CheckedViews,
    /// In a dry run, the unbounded inserts. They never start, but their tables count as unbounded.
    dry_run: Option<Vec<Box<dyn Sink>>>,
    rows_read: Arc<AtomicU64>,
    last_insert_time: Arc<AtomicI64>,
}

impl Session {
    /// A session that resolves `confluent-artifact://` URIs in this store.
    pub fn new(store: ArtifactStore) -> Result<Self> {
        Ok(Self {
            catalog: Catalog::default(),
            settings: Settings::default(),
            loader: Loader::new(store)?,
            printer: Arc::new(|lines| io::stdout().write_all(lines.as_bytes()).is_ok()),
            prints_to_terminal: false,
            variables: Arc::new(|name| std::env::var(name).ok().filter(|value| !value.is_empty())),
            background: Background::default(),
            checkpoint_folders: CheckpointFolders::default(),
            seed: None,
            clock_offset: Duration::ZERO,
            fixtures: None,
            usage: None,
            monitor: None,
            transport: Arc::new(Network),
            samples: None,
            optimizes: true,
            checked_views: CheckedViews::new(),
            dry_run: None,
            rows_read: Arc::default(),
            last_insert_time: Arc::default(),
        })
    }

    /// Sends the lines of `print` tables to a function, in place of standard output.
    pub fn with_printer(self, printer: impl Fn(&str) + Send + Sync + 'static) -> Self {
        self.with_fallible_printer(move |lines| {
            printer(lines);
            true
        })
    }

    /// The same, for a function that tells whether it succeeded. A failure ends the insert.
    pub fn with_fallible_printer(
        self,
        printer: impl Fn(&str) -> bool + Send + Sync + 'static,
    ) -> Self {
        Self { printer: Arc::new(printer), ..self }
    }

    /// Says whether the printer's lines reach a terminal, where each row must stay on one line.
    #[doc(hidden)]
    pub fn printing_to_terminal(self, prints_to_terminal: bool) -> Self {
        Self { prints_to_terminal, ..self }
    }

    /// Looks up `KAFKA_BOOTSTRAP_SERVERS` and its like with a function, and not in the environment.
    pub fn with_variables(
        self,
        variable: impl Fn(&str) -> Option<String> + Send + Sync + 'static,
    ) -> Self {
        Self {
            variables: Arc::new(move |name| variable(name).filter(|value| !value.is_empty())),
            ..self
        }
    }

    /// Holds the clock still and seeds all randomness, and lets `faker` ignore its rate. A stream with
    /// state gets a simulated clock instead, by which generated tables keep their rates.
    ///
    /// On a runtime with one thread, a script then gives the same rows in the same order every time.
    pub fn reproducible(self) -> Self {
        Self { seed: Some(0), ..self }
    }

    /// For `udfkit test`: no request is sent, and the rows of aggregates are noted for a check.
    #[doc(hidden)]
    pub fn for_test(self, replies: Replies) -> Self {
        Self { transport: Arc::new(replies), samples: Some(Samples::default()), ..self }
    }

    /// For `udfkit test`: the files in this folder take the place of Kafka.
    #[doc(hidden)]
    pub fn with_fixtures(self, folder: PathBuf) -> Self {
        Self { fixtures: Some(Fixtures::new(folder).into()), ..self }
    }

    /// Reproducible with another seed and at another time, which shows the rows that depend on those.
    #[doc(hidden)]
    pub fn with_another_seed(self) -> Self {
        // Each field of a date and a time changes.
        Self { seed: Some(1 << 32), clock_offset: Duration::from_millis(34_567_891_234), ..self }
    }

    /// Counts the calls of its functions there.
    #[doc(hidden)]
    pub fn with_usage(self, usage: Usage) -> Self {
        Self { usage: Some(usage), ..self }
    }

    /// How `retract` and `merge` disagree with `accumulate`, on the rows since the last check.
    #[doc(hidden)]
    pub fn check_aggregates(&self) -> Vec<Error> {
        self.samples.iter().flat_map(Samples::check).collect()
    }

    /// Runs plans as they are bound, so that a test can compare the optimizer's answers with those.
    #[doc(hidden)]
    pub fn without_optimizer(self) -> Self {
        Self { optimizes: false, ..self }
    }

    /// Checks queries and inserts without running them, so that no table is read or written.
    pub fn dry_run(self) -> Self {
        Self { dry_run: Some(Vec::new()), ..self }
    }

    /// Gives a function that tells how many rows the session has read from tables so far.
    pub fn rows_read(&self) -> impl Fn() -> u64 + Send + Sync + use<> {
        let rows_read = self.rows_read.clone();
        move || rows_read.load(Ordering::Relaxed)
    }

    /// Gives a function that stops the session's inserts from and to Kafka cleanly, and for good.
    ///
    /// They deliver what they have read and commit it. The function blocks until then, for up to
    /// 10 s, so call it outside the runtime. It fails if rows are left undelivered. Afterwards,
    /// drop the session.
    pub fn stopper(&self) -> impl Fn() -> Result<()> + Send + Sync + use<> {
        self.background.stopper()
    }

    /// Takes the failure of an unbounded insert, after which statements run again.
    pub fn take_failure(&mut self) -> Option<Error> {
        self.background.take_failure()
    }

    /// Runs a statement, and gives its rows if it has any.
    ///
    /// A bounded `INSERT` is complete on return, and an unbounded one goes on in the background.
    /// If that fails, so do the running query and every later statement.
    pub async fn execute(&mut self, statement: &Statement) -> Result<Option<Rows>> {
        let (command, place) = (&statement.command, &self.without_secrets(&statement.place));
        let failure = self.background.failure();
        let result = tokio::select! {
            biased;
            error = failure => Err(error),
            result = self.run_or_check(command, place) => result.map_err(|error| error.at(place)),
        };
        // An error quotes its whole line, which may have another statement's call too.
        let has_secrets = self.functions_with_secrets().next().is_some();
        result.map_err(|error| if has_secrets { error.without_literals() } else { error })
    }

    /// Waits for the unbounded inserts, which is for ever unless they fail or have a `LIMIT`.
    pub async fn wait_for_inserts(&mut self) -> Result<()> {
        self.background.wait().await
    }

    /// Under `sql.dry-run`, what a statement creates, changes or drops is undone.
    async fn run_or_check(&mut self, command: &Command, place: &Place) -> Result<Option<Rows>> {
        let is_of_session =
            matches!(command, Command::Set(_) | Command::Use(_) | Command::UseCatalog(_));
        let before = (self.settings.is_dry_run() && !is_of_session).then(|| self.catalog.clone());
        let result = self.run(command, place).await;
        if let Some(catalog) = before {
            self.catalog = catalog;
            self.checked_views.clear();
        }
        result
    }

    async fn run(&mut self, command: &Command, place: &Place) -> Result<Option<Rows>> {
        let at = |span: Span| move |error: Error| error.at(&place.with_span(span));
        if !matches!(command, Command::CreateView(..)) {
            self.checked_views.clear();
        }
        self.refresh_topics(command, place).await?;
        match command {
            Command::Query(query) => return self.query(query, place),
            Command::Show(show) => return self.show(show, place).map(Some),
            Command::Explain(job) => return self.explain(job, place).map(Some),
            Command::ExplainAnalyze(query) => return self.analyze(query, place).await.map(Some),
            Command::Inserts(inserts) => self.insert(inserts, place).await?,
            Command::CreateCatalog(create, options) => {
                self.create_catalog(create, options, place)?
            }
            Command::CreateDatabase(create) => self.create_database(create)?,
            Command::CreateTable(create, definition) => {
                self.create_table(create, definition, place).await?
            }
            Command::CreateView(create, columns, query) => {
                self.create_view(create, columns, query, place)?
            }
            Command::CreateFunction(create, definition) => {
                self.create_function(create, definition, place).await?
            }
            Command::AlterFunction(alter) => {
                if let Some((create, definition)) =
                    self.replacement(alter).map_err(at(alter.name.span()))?
                {
                    self.create_function(&create, &definition, place).await?
                }
            }
            Command::CreateConnection(create, options) => {
                self.create_connection(create, options, place)?
            }
            Command::AlterTable { name, if_exists, alteration } => {
                self.alter_table(name, *if_exists, alteration, place).map_err(at(name.span()))?
            }
            Command::Drop(drop) => self.drop(drop).map_err(at(drop.name.span()))?,
            Command::UseCatalog(name) => {
                let databases = &mut self.catalog.databases;
                databases.current =
                    databases.default_of(&name.value).map_err(at(name.span))?.clone();
            }
            Command::Use(name) => {
                let databases = &mut self.catalog.databases;
                databases.current = databases.existing(databases.current.sibling(&name.0)?)?;
            }
            Command::Set(property) => self.set(&property.key.value, &property.value.value)?,
            Command::StopJob(id) => {
                let job = self.background.running(&id.value).map_err(at(id.span))?;
                if !self.settings.is_dry_run() {
                    job.stop().await;
                }
            }
            Command::Include(_) => {
                return Err(Error::new("only the `udfkit` command reads the file of an INCLUDE")
                    .with_help(
                        "parse that file too, and run its statements in place of this one",
                    ));
            }
            Command::Reset(key) => self.settings.reset(key.as_ref().map(|key| key.value.as_str())),
        }
        Ok(None)
    }

    /// Confluent's environments and clusters exist before a script starts, so naming one creates it.
    #[doc(hidden)]
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let databases = &mut self.catalog.databases;
        if key == CURRENT_CATALOG {
            // On Confluent Cloud the two settings have no order.
            let database = self.settings.get(CURRENT_DATABASE);
            databases.enter(value, database).or_else(|_| databases.enter(value, None))?;
        } else if key == CURRENT_DATABASE {
            databases.enter(&databases.current.catalog.clone(), Some(value))?;
        } else if self.fixtures.is_some() && CHECKPOINT_FOLDER.contains(&key) {
            // A test must neither go on from the real job's state nor replace it.
            return Ok(());
        }
        self.settings.set(key, value)
    }

    fn binder(&self, place: &Place) -> Binder<'_> {
        Binder::new(&self.catalog, &self.settings, self.job(), place).optimizing(self.optimizes)
    }

    fn job(&self) -> Job {
        Job {
            max_function_state: self.settings.batch_memory_limit().max(self.settings.state_limit()),
            environment: self.environment(),
            failures: Failures::new(&self.settings)
                .reporting_to(self.logger(), self.monitor.clone())
                .into(),
            logger: self.logger(),
            monitor: self.monitor.clone(),
            printer: self.printer.clone(),
            prints_to_terminal: self.prints_to_terminal,
            variables: self.variables.clone(),
            fixtures: self.fixtures.clone(),
            checkpoints: None,
            rows_read: self.rows_read.clone(),
            last_insert_time: self.last_insert_time.clone(),
        }
    }

    fn logger(&self) -> Logger {
        self.monitor.clone().map_or_else(Logger::default, |monitor| Logger::new(monitor))
    }

    fn environment(&self) -> Environment {
        let environment = self
            .loader
            .environment()
            .with_limits(self.settings.limits())
            .with_job_parameters(self.settings.job_parameters())
            .with_log_level(self.settings.log_level())
            .with_logger(self.logger())
            .hiding_arguments(self.settings.hides_arguments());
        environment.advance_clock(self.clock_offset);
        let environment = self.usage.iter().cloned().fold(environment, Environment::with_usage);
        self.seed.into_iter().fold(environment, Environment::with_seed)
    }

    fn database(&self) -> &Database {
        &self.catalog.databases.current
    }

    fn origin(&self, place: &Place) -> Origin {
        Origin { database: self.database().clone(), place: place.clone() }
    }

    /// Binds a query whose columns stay as they are.
    fn bind(&self, query: &ast::Query, place: &Place) -> Result<Query> {
        let query = self.binder(place).bind(query, Ok)?;
        refuse_untyped(&query.columns).map(|()| query)
    }

    fn runs_queries(&self) -> bool {
        self.dry_run.is_none() && !self.settings.is_dry_run()
    }

    fn query(&self, query: &ast::Query, place: &Place) -> Result<Option<Rows>> {
        let query = self.bind(query, place)?;
        Ok(self.runs_queries().then(|| Rows {
            columns: query.columns.clone().into(),
            is_unbounded: query.is_unbounded(),
            is_updating: query.is_updating(),
            is_document: false,
            is_unordered: !query.has_state() && !query.plan.has_defined_order(),
            zone: self.settings.time_zone(),
            batches: self.background.interrupt(self.start(query, place)),
        }))
    }
}

fn refuse_untyped(columns: &[Field]) -> Result<()> {
    match columns.iter().find(|column| column.ty.kind.contains(&|kind| *kind == Kind::Null)) {
        Some(column) => Err(Error::new(format!(
            "the column `{}` holds a bare NULL, which has no type",
            column.name
        ))
        .with_help("write one such as CAST(NULL AS STRING)")),
        None => Ok(()),
    }
}
