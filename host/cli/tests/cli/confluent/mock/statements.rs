//! `/sql/v1/…/statements`

use std::collections::HashMap;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use parking_lot::Mutex;
use regex::Regex;
use serde_json::{Value, json};

use super::artifacts::Artifacts;
use super::protocol::{Call, DATABASE, ENVIRONMENT, POOL, failure};

/// What runs the SQL. It gets a function's JAR as a path.
pub trait Engine: Send + Sync + 'static {
    /// Returns when the statement has ended, or is no longer wanted.
    fn run(&self, sql: &str, statement: &Statement) -> Result<(), String>;
}

pub struct Statement {
    pub name: String,
    pub spec: Value,
    status: Mutex<Value>,
    rows: Mutex<Vec<Value>>,
}

pub struct Statements {
    engine: Arc<dyn Engine>,
    functions: Arc<Functions>,
    /// Those that are deleted too.
    all: Mutex<Vec<Arc<Statement>>>,
    threads: Mutex<Vec<JoinHandle<()>>>,
}

/// The class and the artifact of each function, which Confluent Cloud describes in its own way.
struct Functions {
    artifacts: Arc<Artifacts>,
    all: Mutex<HashMap<String, [String; 2]>>,
}

impl Statement {
    pub fn sql(&self) -> &str {
        self.spec["statement"].as_str().unwrap()
    }

    pub fn phase(&self) -> String {
        self.status.lock()["phase"].as_str().unwrap().to_owned()
    }

    pub fn is_alive(&self) -> bool {
        matches!(&*self.phase(), "PENDING" | "RUNNING")
    }

    /// `traits` get the statement's kind.
    pub fn start(&self, mut traits: Value) {
        let words = Vec::from_iter(self.sql().split_whitespace());
        traits["sql_kind"] = match words[..] {
            ["CREATE", "TABLE", ..] if words.contains(&"SELECT") => "CREATE_TABLE_AS".into(),
            ["EXECUTE", ..] => "EXECUTE_STATEMENT_SET".into(),
            ["SELECT" | "WITH", ..] => "SELECT".into(),
            _ => words[..2].join("_").into(),
        };
        self.status.lock()["traits"] = traits;
        self.end("RUNNING", "");
    }

    pub fn emit(&self, op: usize, row: Value) {
        self.rows.lock().push(json!({ "op": op, "row": row }));
    }

    /// Goes to a phase, unless it has ended before.
    pub fn end(&self, phase: &str, detail: &str) {
        let mut status = self.status.lock();
        if status["phase"] == "PENDING" || status["phase"] == "RUNNING" {
            (status["phase"], status["detail"]) = (phase.into(), detail.into());
        }
    }

    pub fn linger(&self) {
        thread::sleep(Duration::from_millis(20));
    }

    /// Gives a result of texts.
    pub fn report(&self, columns: &[&str], rows: &[&[&str]]) {
        let column =
            |name| json!({ "name": name, "type": { "type": "VARCHAR", "nullable": true } });
        let columns = Vec::from_iter(columns.iter().map(column));
        self.start(
            json!({ "is_bounded": true, "is_append_only": true, "schema": { "columns": columns } }),
        );
        rows.iter().for_each(|row| self.emit(0, json!(row)));
    }

    fn resource(&self, call: &Call<'_>) -> Value {
        let status = self.status.lock().clone();
        json!({ "api_version": "sql/v1", "kind": "Statement", "metadata": call.metadata(), "name": self.name, "spec": self.spec, "status": status })
    }
}

impl Statements {
    pub fn new(engine: impl Engine, artifacts: Arc<Artifacts>) -> Self {
        let functions = Arc::new(Functions { artifacts, all: Mutex::default() });
        Self {
            engine: Arc::new(engine),
            functions,
            all: Mutex::default(),
            threads: Mutex::default(),
        }
    }

    /// Each statement that was ever started, and whose SQL starts so.
    pub fn started(&self, start: &str) -> Vec<Arc<Statement>> {
        self.all
            .lock()
            .iter()
            .filter(|statement| statement.sql().starts_with(start))
            .cloned()
            .collect()
    }

    pub fn end_all(&self) {
        self.started("").iter().for_each(|statement| statement.end("STOPPED", ""));
        self.threads.lock().drain(..).for_each(|thread| _ = thread.join());
    }

    pub fn serve(&self, call: &Call<'_>, path: &[&str]) -> (u16, Value) {
        let [name, rest @ ..] = path else { return self.create(call) };
        let Some(statement) = self.find(name) else { return failure(404, "Not found") };
        match (call.method, rest) {
            ("GET", []) => (200, statement.resource(call)),
            ("DELETE", []) => {
                statement.status.lock()["phase"] = "DELETED".into();
                (202, Value::Null)
            }
            ("GET", ["results"]) => {
                let is_whole = !statement.is_alive();
                let rows = statement.rows.lock();
                let (data, next) = call.page(&rows, is_whole);
                let metadata = json!({ "next": next.unwrap_or_default() });
                (
                    200,
                    json!({ "api_version": "sql/v1", "kind": "StatementResult", "metadata": metadata, "results": { "data": data } }),
                )
            }
            ("GET", ["exceptions"]) => {
                let data = json!([{ "kind": "StatementException", "message": statement.status.lock()["detail"] }]);
                (
                    200,
                    json!({ "api_version": "sql/v1", "kind": "StatementExceptionList", "metadata": call.metadata(), "data": data }),
                )
            }
            _ => failure(404, "Not found"),
        }
    }

    fn find(&self, name: &str) -> Option<Arc<Statement>> {
        self.all
            .lock()
            .iter()
            .find(|statement| statement.name == name && statement.phase() != "DELETED")
            .cloned()
    }

    fn create(&self, call: &Call<'_>) -> (u16, Value) {
        let (name, spec) = (call.body["name"].as_str().unwrap(), call.body["spec"].clone());
        if self.find(name).is_some() {
            return failure(409, "The name is taken");
        }
        if spec["compute_pool_id"] != POOL
            || spec["properties"].as_object().unwrap().keys().any(|key| !key.starts_with("sql."))
        {
            return failure(400, "The compute pool or a property is unknown");
        }
        let status = Mutex::new(json!({ "phase": "PENDING" }));
        let statement =
            Arc::new(Statement { name: name.into(), spec, status, rows: Mutex::default() });
        self.all.lock().push(statement.clone());
        let (reply, engine, functions) =
            (statement.resource(call), self.engine.clone(), self.functions.clone());
        self.threads.lock().push(thread::spawn(move || {
            match functions.run(&statement, &*engine) {
                Ok(()) => statement.end("COMPLETED", ""),
                Err(detail) => statement.end("FAILED", &detail),
            }
        }));
        (201, reply)
    }
}

impl Functions {
    /// Runs any statement, and takes note of those about functions.
    fn run(&self, statement: &Statement, engine: &dyn Engine) -> Result<(), String> {
        let (sql, properties) = (statement.sql(), &statement.spec["properties"]);
        let place = [&properties["sql.current-catalog"], &properties["sql.current-database"]];
        if sql.starts_with("CREATE") && place != [ENVIRONMENT, DATABASE] {
            return Err("The current database does not exist".into());
        }
        if properties["sql.dry-run"] == "true" {
            return Ok(());
        }
        let pattern = r"^(\w+) FUNCTION (?:IF NOT EXISTS )?`?(\w+)`?(?: AS '(.+)' USING JAR '(confluent-artifact://(.+))')?$";
        let Some(parts) = Regex::new(pattern).unwrap().captures(sql) else {
            return engine.run(sql, statement);
        };
        let known = self.all.lock().get(&parts[2]).cloned();
        match (&parts[1], known) {
            ("CREATE", Some(_)) => return Err("The function already exists".into()),
            ("CREATE", None) => {
                let path = self.artifacts.path(&parts[5]);
                if !path.exists() {
                    return Err("The artifact does not exist".into());
                }
                engine.run(&sql.replace(&parts[4], path.to_str().unwrap()), statement)?;
                self.all.lock().insert(parts[2].into(), [parts[3].into(), parts[5].into()]);
            }
            (_, None) => return Err("The function does not exist".into()),
            ("DROP", Some(_)) => {
                engine.run(sql, statement)?;
                self.all.lock().remove(&parts[2]);
            }
            (_, Some([class, artifact])) => {
                statement.report(
                    &["info name", "info value"],
                    &[&["class name", &class], &["plugin id", &artifact], &["version id", "ver-1"]],
                );
            }
        }
        Ok(())
    }
}
