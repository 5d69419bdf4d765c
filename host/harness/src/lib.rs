//! Calls the built artifact from `cargo test`, without the SQL engine.
//!
//! ```no_run
//! use udfkit_test::{Artifact, json};
//!
//! let udfs = Artifact::of_this_crate();
//! let table = udfs.call("split_words", json!([["to be"], [null]]));
//! assert!(table.contains("| be "));
//! assert_eq!(udfs.values::<i64>("from_hex", json!([["ff"]])), [Ok(255)]);
//! ```
//!
//! `call` gives a text table, made for `insta::assert_snapshot!`. The clock stands still and
//! random bytes are seeded. A mistake in the test itself, such as an unknown name, panics.

mod stateful;
mod table;
mod values;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use std::{env, fs};

use anyhow::{Context, Result, anyhow, bail};
use arrow_cast::parse::string_to_timestamp_nanos;
use arrow_json::ReaderBuilder;
use arrow_schema::{Field, Schema};
use serde::de::DeserializeOwned;
use serde_json::Value;
pub use serde_json::json;
use udfkit_build::{Profile, Verbosity};
use udfkit_runtime::http::{Connection, Endpoint, Replies};
use udfkit_runtime::{Argument, Environment, Function, FunctionKind, Parameter, Runtime};

use table::Line;

/// A built artifact.
pub struct Artifact {
    runtime: Runtime,
    artifact: udfkit_runtime::Artifact,
    job_parameters: BTreeMap<String, String>,
    replies: Value,
}

impl Artifact {
    /// Builds the crate whose tests are running, as `udfkit test` does.
    #[track_caller]
    pub fn of_this_crate() -> Self {
        let folder =
            env::var("CARGO_MANIFEST_DIR").context("this is not running under `cargo test`");
        let built = folder
            .and_then(|it| udfkit_build::build_with(Profile::Test, it.as_ref(), Verbosity::Quiet));
        Self::open(or_panic(built).artifact)
    }

    /// Loads an artifact that is built already.
    #[track_caller]
    pub fn open(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref();
        let load = || -> Result<Self> {
            let runtime = Runtime::new()?.with_cache(path.with_file_name("compiled"));
            let artifact = runtime.load(&fs::read(path)?)?;
            Ok(Self { runtime, artifact, job_parameters: BTreeMap::new(), replies: json!([]) })
        };
        or_panic(load().with_context(|| format!("cannot load {}", path.display())))
    }

    /// Sets a job parameter for the calls that follow.
    pub fn with_job_parameter(mut self, key: &str, value: &str) -> Self {
        self.job_parameters.insert(key.into(), value.into());
        self
    }

    /// Answers the requests of the calls that follow, since a test sends none.
    ///
    /// `replies` is a list such as `[{"request": "GET /cities?postcode=04101", "body": "Portland"}]`.
    pub fn with_replies(self, replies: Value) -> Self {
        Self { replies, ..self }
    }

    /// Calls a function on rows of arguments, and gives a table of arguments, results and errors.
    ///
    /// `rows` is an array that holds an array of arguments for each row. Decimals, dates and times
    /// may be strings, and bytes are hexadecimal. Arguments with defaults may be left off the end.
    /// Of several overloads, the first that can read the arguments is called.
    ///
    /// An aggregate gives its result after each row, and panics if its `retract` or `merge` disagrees
    /// with `accumulate`. A process function takes an object of columns first, and all rows have one key.
    #[track_caller]
    pub fn call(&self, function: &str, rows: Value) -> String {
        or_panic(self.try_call(function, rows, false, table::render))
    }

    /// As [`call`](Self::call), but gives each row's result as a `T`, or the row's error.
    ///
    /// For a table or a process function `T` is a `Vec` of rows. A `ROW` is a struct that derives
    /// `Deserialize`, NULL needs an `Option`, and decimals, dates and times can also be `String`s.
    #[track_caller]
    pub fn values<T: DeserializeOwned>(
        &self,
        function: &str,
        rows: Value,
    ) -> Vec<Result<T, String>> {
        let count = rows.as_array().map_or(0, Vec::len);
        or_panic(
            self.try_call(function, rows, false, |it, _, lines| values::of_rows(it, lines, count)),
        )
    }

    /// Calls a process function on rows that each start with their time, such as `"2024-03-01 10:00:00"`.
    ///
    /// The watermark follows the rows, and after the last one every timer fires.
    #[track_caller]
    pub fn call_on_time(&self, function: &str, rows: Value) -> String {
        or_panic(self.try_call(function, rows, true, table::render))
    }

    fn environment(&self, function: &Function) -> Result<Environment> {
        let replies = Replies::parse("`with_replies`", &self.replies.to_string());
        let transport =
            Arc::new(replies.map_err(|why| anyhow!("its replies are malformed: {why}"))?);
        let endpoint = Endpoint::parse("https://service.test").context("no endpoint")?;
        let connections = function.connections().iter().map(|name| Connection {
            name: name.clone(),
            endpoint: endpoint.clone(),
            token: None,
            transport: transport.clone(),
        });
        let environment = self.runtime.environment().with_seed(0);
        Ok(environment
            .with_job_parameters(self.job_parameters.clone())
            .with_connections(connections.collect()))
    }

    fn try_call<T>(
        &self,
        name: &str,
        rows: Value,
        has_times: bool,
        present: impl FnOnce(&Function, &[Argument], &[Line]) -> Result<T>,
    ) -> Result<T> {
        let called = self.lines(name, rows, has_times);
        let presented =
            called.and_then(|(function, arguments, lines)| present(function, &arguments, &lines));
        presented.with_context(|| format!("cannot call {name}"))
    }

    /// Also gives the overload that it has called, and its arguments.
    fn lines(
        &self,
        name: &str,
        rows: Value,
        has_times: bool,
    ) -> Result<(&Function, Vec<Argument>, Vec<Line>)> {
        let mut rows: Vec<Vec<Value>> =
            serde_json::from_value(rows).context("the rows must be an array of arrays")?;
        let times = has_times
            .then(|| rows.iter_mut().map(take_time).collect::<Result<Vec<_>>>())
            .transpose()?;
        let mut refusals = Vec::new();
        for function in self.artifact.find(name) {
            let arguments = match arguments(function, &gathered(function, &rows)) {
                Ok(arguments) => arguments,
                Err(error) => {
                    refusals.push(format!("{}: {error:#}", function.signature(name)));
                    continue;
                }
            };
            let site = function.call_site(name, &self.environment(function)?);
            let lines = match function.kind() {
                FunctionKind::Process => {
                    stateful::process(&site, &arguments, rows.len(), times.as_deref())
                }
                _ if has_times => bail!("only a process function takes times: use `call`"),
                FunctionKind::Aggregate => stateful::aggregate(&site, &arguments, rows.len()),
                _ => table::lines_of_call(&site, &arguments, rows.len()),
            };
            return Ok((function, arguments, lines?));
        }
        if refusals.is_empty() {
            let names: Vec<_> = self.artifact.functions().iter().map(Function::name).collect();
            bail!("the artifact has only {}", names.join(", "));
        }
        bail!("{}", refusals.join("\n"))
    }
}

/// In milliseconds.
fn take_time(row: &mut Vec<Value>) -> Result<i64> {
    let first = (!row.is_empty()).then(|| row.remove(0));
    let text = first
        .as_ref()
        .and_then(Value::as_str)
        .context("each row must start with its time, as a string")?;
    Ok(string_to_timestamp_nanos(text)?.div_euclid(1_000_000))
}

/// With any variadic arguments as one array.
fn gathered(function: &Function, rows: &[Vec<Value>]) -> Vec<Vec<Value>> {
    let mut rows = rows.to_vec();
    if let Some(first) = function.parameters().iter().position(|parameter| parameter.variadic) {
        for row in rows.iter_mut().filter(|row| row.len() >= first) {
            let further = row.split_off(first);
            row.push(further.into());
        }
    }
    rows
}

fn arguments(function: &Function, rows: &[Vec<Value>]) -> Result<Vec<Argument>> {
    let (parameters, given) = (function.parameters(), rows.first().map_or(0, Vec::len));
    if rows.is_empty() || rows.iter().any(|row| row.len() != given) {
        bail!("there must be at least one row, and each must have the same number of arguments");
    }
    if given > parameters.len()
        || parameters[given..].iter().any(|parameter| parameter.default.is_none())
    {
        bail!("the rows have {given} arguments");
    }
    let argument = |(position, parameter): (usize, &Parameter)| {
        if position >= given {
            return Ok(Argument::omitted());
        }
        if parameter.constant && rows.iter().any(|row| row[position] != rows[0][position]) {
            bail!("`{}` must be the same in every row", parameter.name);
        }
        let schema =
            Schema::new(vec![Field::new(&parameter.name, parameter.data_type.to_arrow(), true)]);
        let mut decoder =
            ReaderBuilder::new(Arc::new(schema)).with_batch_size(rows.len()).build_decoder()?;
        let objects: Vec<_> =
            rows.iter().map(|row| json!({ &parameter.name: row[position] }).to_string()).collect();
        decoder.decode(objects.join("\n").as_bytes())?;
        Ok(Argument::Column(decoder.flush()?.context("no rows were read")?.column(0).clone()))
    };
    parameters.iter().enumerate().map(argument).collect()
}

#[track_caller]
fn or_panic<T>(result: Result<T>) -> T {
    match result {
        Ok(value) => value,
        Err(error) => panic!("{error:#}"),
    }
}
