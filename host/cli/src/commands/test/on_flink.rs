//! `udfkit test --on-flink`: runs a test's queries on a cluster too, and compares their rows.

use anyhow::{Result, ensure};
use similar::TextDiff;
use udfkit_connectors::CONFLUENT;
use udfkit_engine::{ArtifactStore, Session};
use udfkit_remote::flink::{self, Gateway};
use udfkit_remote::{Packaged, Remote};
use udfkit_runtime::Artifact;
use udfkit_sql::syntax::{Command, Piece, Property, TableDefinition};

use super::case::Case;
use super::transcript::{self, Answer, Taken, Transcript};
use crate::commands::on_flink::Options;
use crate::output::Stdout;
use crate::{process, report};

type Packager<'a> = Box<dyn FnMut(&Artifact, &[u8], &str) -> Result<Packaged<String>, String> + 'a>;

pub struct Cluster<'a> {
    address: &'a str,
    package: Packager<'a>,
    /// How many queries have been compared, and how many not.
    compared: usize,
    left_out: usize,
}

pub enum Agreement {
    /// With words that go on from the test's "ok".
    Same(String),
    Differs(String),
}

/// A query's answer in the embedded engine. None if another run would give other rows.
type Expected<'t> = Option<&'t Answer>;

impl<'a> Cluster<'a> {
    /// None without `--on-flink`.
    pub fn find(options: &'a Options) -> Result<Option<Self>> {
        let Some(address) = &options.on_flink else { return Ok(None) };
        ensure!(
            !Gateway::find(address, |_| {})?.takes_artifacts(),
            "{address} is `udfkit serve`, which would compare the engine with itself: give the address of a Flink cluster"
        );
        Ok(Some(Self { address, package: Box::new(options.packager()), compared: 0, left_out: 0 }))
    }

    pub fn has_compared(&self) -> bool {
        self.compared > 0
    }

    pub fn report(&self) {
        let Self { compared, left_out, .. } = self;
        report::status(
            "Compared",
            format_args!("{compared} of {} queries with Flink", compared + left_out),
        );
    }

    pub fn compare(
        &mut self,
        case: &Case,
        embedded: &Transcript,
        store: &ArtifactStore,
    ) -> Result<Agreement> {
        let queries = case
            .script
            .pieces
            .iter()
            .filter(|it| matches!(command(it), Some(Command::Query(_))))
            .count();
        self.left_out += queries;
        if let Some(why) = obstacle(case) {
            return Ok(Agreement::Same(format!(", and not run on Flink: {why}")));
        }
        let reseeded = transcript::of(case, store, Session::with_another_seed)?;
        let (pieces, expected) = for_cluster(case, embedded, &reseeded);
        let (runtime, session) = (
            process::tokio_runtime()?,
            case.variables.session(store.clone(), &Stdout::captured())?,
        );
        let steps =
            runtime.block_on(flink::plan(session.dry_run(), pieces, Some(&mut self.package)))?;
        if steps.iter().any(|step| step.leaves_job_running()) {
            return Ok(Agreement::Same(
                ", and not run on Flink: one of its inserts has no end".into(),
            ));
        }

        let gateway = Gateway::find(self.address, |_| {})?;
        let (mut expected, mut differences, mut compared) =
            (expected.into_iter(), String::new(), 0);
        let ran = runtime.block_on(async {
            for step in &steps {
                let result = gateway.execute(step).await;
                if !step.is_query() {
                    result?;
                    continue;
                }
                let actual = match result {
                    Ok(Some(mut rows)) => Taken::from(&mut rows).await.answer(&rows),
                    other => {
                        Answer::Failed(other.err().map(|it| it.to_string()).unwrap_or_default())
                    }
                };
                let expected = expected.next().flatten();
                compared += usize::from(expected.is_some());
                if let Some(diff) = difference(expected, &actual) {
                    differences += &format!("{};\n{diff}", Gateway::place(step).written());
                }
            }
            anyhow::Ok(())
        });
        gateway.close();
        ran.map_err(|error| error.context("on Flink"))?;
        (self.compared, self.left_out) = (self.compared + compared, self.left_out - compared);
        Ok(match queries - compared {
            _ if !differences.is_empty() => Agreement::Differs(differences),
            0 => Agreement::Same(", and Flink agrees".into()),
            _ => Agreement::Same(format!(
                ", and Flink agrees on {compared} of {queries} queries: the others have no end, depend on chance or the clock, or are not supported here"
            )),
        })
    }
}

fn command(piece: &Piece) -> Option<&Command> {
    piece.statement.as_ref().ok().map(|statement| &statement.command)
}

/// Why a script cannot run on a cluster as it does in a test.
fn obstacle(case: &Case) -> Option<&'static str> {
    let connector = |table: &TableDefinition| {
        let option = table.options.iter().rfind(|option| option.key.value == "connector");
        option.map(|Property { value, .. }| value.value.clone()).filter(|name| name != CONFLUENT)
    };
    case.script.pieces.iter().find_map(|piece| match command(piece)? {
        Command::CreateConnection(..) => Some("its functions would call the real service"),
        Command::CreateTable(_, table) => match connector(table) {
            None if table.like.is_none() => Some("Flink has no tables without a connector"),
            Some(name) if name.ends_with("kafka") && case.fixtures().is_some() => {
                Some("it would use the real topics in place of its fixtures")
            }
            _ => None,
        },
        _ => None,
    })
}

/// The statements that are sent, and what is expected of the queries among them.
fn for_cluster<'t>(
    case: &Case,
    embedded: &'t Transcript,
    reseeded: &Transcript,
) -> (Vec<Piece>, Vec<Expected<'t>>) {
    let (mut pieces, mut expected) = (Vec::new(), Vec::new());
    for ((piece, answer), again) in
        case.script.pieces.iter().zip(&embedded.answers).zip(&reseeded.answers)
    {
        match (command(piece), answer) {
            // A refusal is no answer that could be wrong.
            (_, Answer::Failed(why)) if why.contains("not supported in the embedded engine") => {
                continue;
            }
            (Some(Command::Query(_)), Answer::Table(_) | Answer::Failed(_)) => {
                expected.push(Some(answer).filter(|answer| *answer == again));
            }
            (Some(Command::Show(_) | Command::Explain(_) | Command::ExplainAnalyze(_)), _)
            | (_, Answer::Unfinished | Answer::Failed(_)) => continue,
            _ => {}
        }
        pieces.push(piece.clone());
    }
    (pieces, expected)
}

/// The two word their errors differently, so any two errors agree.
fn difference(expected: Expected<'_>, actual: &Answer) -> Option<String> {
    let lines = |answer: Option<&Answer>| match answer {
        Some(Answer::Table(rows)) => rows
            .iter()
            .map(|(row, count)| format!("{row}\n").repeat(count.unsigned_abs()))
            .collect(),
        Some(Answer::Failed(why)) => format!("error: {why}\n"),
        Some(Answer::Unfinished) => "(rows that go on)\n".into(),
        None => "(rows that differ from run to run)\n".into(),
    };
    let agrees = match (expected, actual) {
        (None, actual) => !matches!(actual, Answer::Failed(_)),
        (Some(Answer::Failed(_)), Answer::Failed(_)) => true,
        (Some(expected), actual) => expected == actual,
    };
    let [ours, theirs]: [String; 2] = [expected, Some(actual)].map(lines);
    (!agrees).then(|| {
        TextDiff::from_lines(&ours, &theirs).unified_diff().header("embedded", "Flink").to_string()
    })
}
