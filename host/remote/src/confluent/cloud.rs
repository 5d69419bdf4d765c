//! Runs the tasks of a script, one after the other.

use std::collections::BTreeMap;
use std::sync::Arc;

use udfkit_connectors::settings::{CURRENT_DATABASE, DRY_RUN};
use udfkit_engine::Rows;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::Command;
use udfkit_sql::{Error, Result};

use super::account::Account;
use super::artifacts::Artifacts;
use super::events::{Event, Reporter};
use super::functions::Registrar;
use super::plan::{Action, Plan, Task};
use super::rerun::{self, Earlier};
use super::results;
use super::statements::{Spec, Statements, new_name};
use super::watch::Watch;
use crate::remote::Remote;
use crate::step::{Step, warn_at};

/// A script's run in an environment of Confluent Cloud. Clones share it.
#[derive(Clone)]
pub struct Cloud {
    watch: Arc<Watch>,
    artifacts: Option<Arc<Artifacts>>,
    /// The properties of a statement, unless the script sets others.
    defaults: BTreeMap<String, String>,
    replaces: bool,
}

impl Remote for Cloud {
    type Step = Task;

    fn place(task: &Task) -> &Place {
        &task.step.place
    }

    async fn execute(&self, task: &Task) -> Result<Option<Rows>> {
        self.run(task).await.map_err(|error| task.step.locate(error).at(&task.step.place))
    }

    async fn wait_for_inserts(&self) -> Result<()> {
        self.watch.end_query().await?;
        self.watch.wait(None).await
    }

    fn close(&self) {
        self.watch.close();
    }
}

impl Cloud {
    /// Reads the account from the variables, and checks that it can take the plan. It changes nothing.
    ///
    /// The script starts in `database`. If it `replaces`, a function with other code is dropped first.
    pub async fn open(
        plan: &Plan,
        variable: &dyn Fn(&str) -> Option<String>,
        database: Option<&str>,
        replaces: bool,
        report: impl Fn(Event<'_>) + Send + Sync + 'static,
    ) -> Result<Self> {
        let report: Reporter = Arc::new(report);
        let mut account = Account::read(variable, plan.jars().next().is_some())?;
        let mut defaults = std::mem::take(&mut account.defaults);
        defaults.extend(database.map(|name| (CURRENT_DATABASE.to_owned(), name.to_owned())));
        if !defaults.contains_key(CURRENT_DATABASE) {
            plan.tasks.iter().try_for_each(|task| require_database(&task.step))?;
        }
        let artifacts = account.artifacts.take().map(|endpoint| {
            Arc::new(Artifacts::new(endpoint, account.site.clone(), report.clone()))
        });
        if let Some(artifacts) = &artifacts {
            artifacts.survey(plan.jars()).await?;
        }
        let watch = Arc::new(Watch::new(Statements::new(account), report));
        Ok(Self { watch, artifacts, defaults, replaces })
    }

    async fn run(&self, task: &Task) -> Result<Option<Rows>> {
        self.watch.end_query().await?;
        let Task { step, action, .. } = task;
        let mut spec = Spec { sql: step.sql.clone(), properties: self.defaults.clone() };
        spec.properties.extend(step.settings.clone());
        let registrar = Registrar {
            watch: &self.watch,
            artifacts: self.artifacts.as_deref(),
            replaces: self.replaces,
        };

        // Confluent Cloud then only checks the statement, so nothing of an earlier run may be touched.
        if spec.properties.get(DRY_RUN).is_some_and(|value| value.eq_ignore_ascii_case("true")) {
            if let Action::Register(function) = action {
                spec = registrar.creation(function, &spec).await?;
            }
            return self.watch.statements.complete(&new_name(), &spec).await.map(|()| None);
        }
        if let Action::Register(function) = action {
            return registrar.register(function, step, &spec).await.map(|()| None);
        }
        let (name, earlier) = self.claim(task, &spec).await?;
        match (action, earlier) {
            (Action::Query, _) => return self.query(&name, &spec, step).await.map(Some),
            (_, Earlier::Done) => warn_at(
                &step.place,
                "an earlier run has created this, and it stays as it is, with any rows that it has",
            ),
            (_, Earlier::Running) => {
                warn_at(
                    &step.place,
                    format_args!(
                        "an earlier run has started this as {name}, which goes on with the functions that it had then"
                    ),
                );
                self.follow(&name, task, false).await?;
            }
            (Action::Create(object, path), Earlier::Nothing) => {
                self.start(&name, &spec, task)
                    .await
                    .map_err(|error| rerun::advise(error, *object, path))?;
            }
            (_, Earlier::Nothing) => self.start(&name, &spec, task).await?,
        }
        Ok(None)
    }

    /// The statement's name, and what has become of an earlier one with that name.
    async fn claim(&self, task: &Task, spec: &Spec) -> Result<(String, Earlier)> {
        let name = match (&task.name, &task.action) {
            (Some(name), _) => name.clone(),
            (None, Action::Create(_, path)) => rerun::name_of_creation(path, spec),
            (None, Action::Insert { repeats }) => rerun::name_of_insert(spec, *repeats),
            _ => return Ok((new_name(), Earlier::Nothing)),
        };
        let earlier = match &task.action {
            Action::Create(object, path) if task.name.is_none() => {
                rerun::of_creation(&self.watch, &name, spec, (*object, path)).await?
            }
            _ => rerun::of_statement(&self.watch, &name, spec).await?,
        };
        Ok((name, earlier))
    }

    async fn query(&self, name: &str, spec: &Spec, step: &Step) -> Result<Rows> {
        let watch = self.watch.clone();
        watch.start_query(name, spec).await?;
        let traits = watch.statements.started(name).await?.traits.unwrap_or_default();
        let changelog = results::changelog(&watch.statements, name, spec, traits, step)?;
        Ok(changelog.into_rows(step, async move { watch.failure().await }))
    }

    async fn start(&self, name: &str, spec: &Spec, task: &Task) -> Result<()> {
        // Noted first, so that the user hears of it even if Ctrl-C comes before the reply.
        if is_insert(task) {
            self.watch.add_insert(name, &task.step.place);
        }
        self.watch
            .statements
            .create(name, spec)
            .await
            .map_err(|error| self.watch.give_up(name, error))?;
        self.follow(name, task, true).await
    }

    /// Waits for a statement that has no rows, unless it is an insert without end.
    async fn follow(&self, name: &str, task: &Task, is_new: bool) -> Result<()> {
        let Watch { statements, report, .. } = &*self.watch;
        let status =
            statements.started(name).await.map_err(|error| self.watch.give_up(name, error))?;
        let traits = status.traits.unwrap_or_default();
        let is_bounded = match traits.sql_kind.as_deref() {
            Some("INSERT_INTO" | "EXECUTE_STATEMENT_SET") => traits.is_bounded == Some(true),
            // Confluent Cloud calls each of these bounded.
            Some("CREATE_TABLE_AS") => false,
            _ if is_insert(task) => false,
            _ => return statements.completed(name).await,
        };
        self.watch.add_insert(name, &task.step.place);
        if is_new {
            report(Event::Submitted(name));
        }
        if is_bounded || !task.step.is_unbounded {
            self.watch.wait(Some(name)).await
        } else {
            Ok(())
        }
    }
}

fn is_insert(Task { step, action, .. }: &Task) -> bool {
    match &step.command {
        Some(Command::CreateTable(_, table)) => table.query.is_some(),
        Some(Command::Inserts(_)) => true,
        _ => matches!(action, Action::Insert { .. }),
    }
}

fn require_database(step: &Step) -> Result<()> {
    let Some(
        Command::CreateTable(create, _)
        | Command::CreateView(create, ..)
        | Command::CreateFunction(create, _),
    ) = &step.command
    else {
        return Ok(());
    };
    if create.name.0.len() > 1 || step.settings.contains_key(CURRENT_DATABASE) {
        return Ok(());
    }
    Err(Error::new(format!(
        "`{}` needs a database, and Confluent Cloud has no default",
        create.name
    ))
    .with_help("name one of the environment's Kafka clusters, with --database or USE")
    .at(&step.place.with_span(create.name.span())))
}
