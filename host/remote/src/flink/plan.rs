//! Prepares a whole script for Flink, before any of it is sent.

use udfkit_connectors::settings::{
    self, CURRENT_CATALOG, CURRENT_DATABASE, FOLLOW_MEMORY_TABLES, TIME_ZONE,
};
use udfkit_engine::Session;
use udfkit_sql::diagnostics::secrets;
use udfkit_sql::syntax::{self, Command, Feature, Merging, Name, Object, Piece, is_word};
use udfkit_sql::types::quoted;
use udfkit_sql::{Error, Result};

use super::functions::Functions;
use crate::mentions::Uses;
use crate::remote::Packager;
use crate::rewrite::Rewrite;
use crate::step::{Step, is_jar};

/// The `script` may have statements that only Flink can parse. `session` must be a dry run.
///
/// `package` gives the path or URL by which the gateway finds a JAR. Without it, the gateway is
/// `udfkit serve`, which takes functions and connections as the script has them.
pub async fn plan(
    mut session: Session,
    script: Vec<Piece>,
    mut package: Option<Packager<'_, String>>,
) -> Result<Vec<Step>> {
    let (mut steps, mut passwords) = (Vec::new(), Vec::new());
    let (uses, mut functions) = (Uses::of(&script), Functions::default());
    for Piece { tokens, place, statement } in script {
        let place = session.without_secrets(&place);
        if let Ok(statement) = &statement
            && package.is_some()
            && matches!(
                &statement.command,
                Command::CreateConnection(..)
                    | Command::Drop(syntax::Drop { object: Object::Connection, .. })
            )
        {
            session.execute(statement).await?;
            continue;
        }
        if package.is_some()
            && statement.as_ref().is_ok_and(|statement| creates_kafka_catalog(&statement.command))
        {
            return Err(Error::new("Apache Flink has no catalog of the type 'kafka'")
                .with_help(
                    "declare the tables with CREATE TABLE, or run the script without --on-flink",
                )
                .at(&place));
        }
        let mut step = Step::new(&statement, &place);
        step.settings = functions.settings.clone();
        step.process_function = functions.process_function_in(&tokens);
        // If the session had the zone, the gateway would shift some instants by it.
        step.settings
            .extend(session.settings().get(TIME_ZONE).map(|zone| (TIME_ZONE.into(), zone.into())));
        let mut rewrite = Rewrite::new(&tokens, &place);
        rewrite.options(&session, step.command.as_ref().and_then(base_table))?;
        let creation = match &step.command {
            Some(Command::CreateFunction(create, definition)) => {
                Some((create.clone(), definition.clone()))
            }
            // A function that the dry run does not know is one for Flink to alter.
            Some(Command::AlterFunction(alter)) => session.replacement(alter).ok().flatten(),
            _ => None,
        };
        if let Some((create, definition)) = &creation {
            let mut add_step = |sql| steps.push(Step { sql, ..Step::new(&statement, &place) });
            if create.replaces && package.is_some() {
                add_step(rewrite.without_replacing(create, definition));
            }
            if let Some(package) = package.as_mut().filter(|_| !definition.uris.iter().all(is_jar))
            {
                let (artifact, bytes, function) = session.artifact_of(definition, &place)?;
                let packaged = package(&artifact, &bytes, &function)
                    .map_err(|why| Error::new(why).at(&place))?
                    .for_script(&create.name, &uses, &place);
                let class = packaged.variadic_class.as_ref().unwrap_or(&packaged.class);
                rewrite.function(definition, class, &packaged.jar);
                rewrite.drop_connections();
                functions.add(
                    (&create.name, definition),
                    artifact.find(&function),
                    &session,
                    &place,
                )?;
                // The gateway leaves a JAR out of a job that uses it only in a watermark.
                if uses.may_compute_watermark_with(&create.name) {
                    add_step(format!("ADD JAR {}", syntax::literal(&packaged.jar)));
                }
            } else {
                definition.uris.iter().try_for_each(|uri| rewrite.absolute(uri))?;
            }
        }
        step.analyze(&session, &mut rewrite, "--on-flink")?;
        if package.is_none() && !step.is_unbounded {
            step.settings.insert(FOLLOW_MEMORY_TABLES.into(), "false".into());
        }
        step.sql = step.for_confluent_setting()?.unwrap_or_else(|| rewrite.finish());

        let is_setting = tokens.len() > 1 && is_word(&tokens[0], "SET");
        match statement {
            // Flink would silently accept a misspelt setting of ours.
            Ok(statement) => match session.execute(&statement).await {
                Err(error) if step.sets(is_checked_here) => return Err(error),
                _ => {}
            },
            Err(error) if is_setting => return Err(error.redact_possible_secrets()),
            Err(_) => {}
        }
        // Flink may quote an earlier statement, which now has the passwords of variables in it.
        passwords.extend(secrets::find(&step.sql).map(|secret| step.sql[secret].to_owned()));
        step.place = step.place.with_secrets(passwords.iter().cloned());
        steps.extend((!step.sets(|key| key == TIME_ZONE)).then_some(step));
    }
    Ok(steps)
}

fn creates_kafka_catalog(command: &Command) -> bool {
    let Command::CreateCatalog(_, options) = command else { return false };
    options.iter().any(|option| option.key.value == "type" && option.value.value == "kafka")
}

fn is_checked_here(key: &str) -> bool {
    key.starts_with("udfkit.") || key.starts_with("sql.") || key == TIME_ZONE
}

/// The table whose options a statement takes over or changes.
fn base_table(command: &Command) -> Option<&Name> {
    match command {
        Command::AlterTable { name, .. } => Some(name),
        Command::CreateTable(_, table) => {
            let like = table.like.as_ref()?;
            (like.merging(Feature::Options) != Merging::Excluding).then_some(&like.source)
        }
        _ => None,
    }
}

impl Step {
    /// Whether no harm is done if the gateway gets it twice. A second insert would be a second job.
    pub(crate) fn may_repeat(&self) -> bool {
        match &self.command {
            None | Some(Command::Inserts(_)) => false,
            Some(Command::CreateTable(_, table)) => table.query.is_none(),
            Some(_) => true,
        }
    }

    /// Flink's statement for a `SET` or `RESET` of one of Confluent's keys, which it would ignore.
    fn for_confluent_setting(&self) -> Result<Option<String>> {
        let (key, value) = match &self.command {
            Some(Command::Set(setting)) => (&*setting.key.value, Some(&*setting.value.value)),
            Some(Command::Reset(Some(key))) => (&*key.value, None),
            _ => return Ok(None),
        };
        let name = Some(settings::flink_name(key)).filter(|name| *name != key);
        Ok(match (key, value) {
            (_, Some(value)) if settings::needs_confluent(key, value) => {
                return Err(Error::new(format!("Apache Flink would ignore '{key}' = '{value}'"))
                    .with_help("remove it, or run the script without --on-flink")
                    .at(&self.place));
            }
            (CURRENT_CATALOG, Some(catalog)) => Some(format!("USE CATALOG {}", quoted(catalog))),
            (CURRENT_DATABASE, Some(database)) => Some(format!("USE {}", quoted(database))),
            (_, Some(value)) => {
                name.map(|name| format!("SET '{name}' = {}", syntax::literal(value)))
            }
            (_, None) => name.map(|name| format!("RESET '{name}'")),
        })
    }

    fn sets(&self, is_key: impl Fn(&str) -> bool) -> bool {
        matches!(&self.command, Some(Command::Set(setting)) if is_key(settings::flink_name(&setting.key.value)))
    }

    pub(crate) fn resets(&self, key: &str) -> bool {
        matches!(&self.command, Some(Command::Reset(given)) if given.as_ref().is_none_or(|given| settings::flink_name(&given.value) == key))
    }
}

#[cfg(test)]
mod tests {
    use udfkit_engine::ArtifactStore;

    use super::*;

    async fn steps(script: &str) -> Result<Vec<Step>> {
        let session = Session::new(ArtifactStore::new("unused"))?.dry_run();
        let script = syntax::split("test.sql", script, |_| None)?;
        plan(session, script, Some(&mut |_, _, _| Err(String::new()))).await
    }

    #[tokio::test]
    async fn what_only_flink_can_run_is_sent_as_it_is() {
        for sql in [
            "SHOW JOBS",
            "STOP JOB 'a'",
            "STOP JOB 'a' WITH SAVEPOINT WITH DRAIN",
            "ALTER TABLE t RENAME a TO b",
            "ALTER TABLE t MODIFY WATERMARK FOR ts AS ts",
            "CREATE MODEL m INPUT (s STRING) OUTPUT (r STRING) WITH ('provider' = 'openai')",
            "SELECT * FROM ML_PREDICT(TABLE t, MODEL m, DESCRIPTOR(s))",
            "SELECT * FROM t MATCH_RECOGNIZE (PATTERN (A) WITHIN INTERVAL '1' DAY DEFINE A AS TRUE)",
        ] {
            assert_eq!(steps(sql).await.unwrap()[0].sql, sql);
        }
    }

    #[tokio::test]
    async fn a_kafka_catalog_is_refused() {
        let refused = steps("CREATE CATALOG c WITH ('type' = 'kafka')").await.err().unwrap();
        assert_eq!(refused.to_string(), "Apache Flink has no catalog of the type 'kafka'");
    }

    #[tokio::test]
    async fn confluents_settings_are_translated_or_refused() {
        let script = "SET 'sql.local-time-zone' = 'Asia/Tokyo'; SET 'sql.state-ttl' = '1 h';
            RESET 'sql.state-ttl'; SET 'sql.current-catalog' = 'a b'; SET 'sql.dry-run' = 'false'";
        let sent = steps(script).await.unwrap();
        assert_eq!(
            Vec::from_iter(sent.iter().map(|step| &*step.sql)),
            [
                "SET 'table.exec.state.ttl' = '1 h'",
                "RESET 'table.exec.state.ttl'",
                "USE CATALOG `a b`",
                "SET 'sql.dry-run' = 'false'"
            ]
        );
        assert_eq!(sent[0].settings[TIME_ZONE], "Asia/Tokyo");
        let refused = steps("SET 'sql.dry-run' = 'true'").await.err().unwrap();
        assert!(refused.to_string().contains("Apache Flink would ignore"));
    }
}
