//! An engine that runs each statement, and so each uploaded JAR, on Apache Flink.
//!
//! A table with no connector becomes a Kafka topic. Flink has no `faker`, so such a table becomes a
//! folder that it keeps watching, with rows that the embedded engine has made up.

use std::collections::HashMap;
use std::fs;

use parking_lot::Mutex;
use rdkafka::ClientConfig;
use rdkafka::producer::{BaseProducer, Producer};
use regex::Regex;
use serde_json::{Value, json};

use super::statements::{Engine, Statement};
use crate::flink::cluster::Cluster;
use crate::kafka::servers::Broker;
use crate::kafka::topic::WAIT;
use crate::servers::{http, wait_until};
use crate::support::run;

const CHANGES: [&str; 4] = ["INSERT", "UPDATE_BEFORE", "UPDATE_AFTER", "DELETE"];

pub struct Flink {
    cluster: &'static Cluster,
    broker: &'static Broker,
    session: String,
    /// Whether each table is a topic.
    tables: Mutex<HashMap<String, bool>>,
}

impl Engine for Flink {
    fn run(&self, sql: &str, statement: &Statement) -> Result<(), String> {
        let properties = &statement.spec["properties"];
        let end = properties["sql.tables.scan.bounded.mode"].as_str().unwrap_or("unbounded");
        let mut is_bounded = true;
        for (table, is_topic) in self.tables.lock().clone() {
            if Regex::new(&format!(r"(FROM|JOIN)\s+{table}\b")).unwrap().is_match(sql) {
                is_bounded &= is_topic && end != "unbounded";
                if is_topic {
                    self.submit(
                        &format!("ALTER TABLE {table} SET ('scan.bounded.mode' = '{end}')"),
                        statement,
                    )?;
                }
            }
        }
        let is_append_only = !sql.starts_with("SELECT") || {
            let (_, plan) = self.submit(&format!("EXPLAIN CHANGELOG_MODE {sql}"), statement)?;
            plan.to_string().split("changelogMode=[").nth(1).unwrap().starts_with("I]")
        };
        let (operation, first) = self.submit(&self.translated(sql), statement)?;
        let columns = first["results"]["columns"].as_array().unwrap();
        let column = |column: &Value| json!({ "name": column["name"], "type": snake_cased(&column["logicalType"]) });
        let schema = json!({ "columns": Vec::from_iter(columns.iter().map(column)) });
        statement.start(
            json!({ "is_bounded": is_bounded, "is_append_only": is_append_only, "schema": schema }),
        );
        let result = match first["jobID"].as_str() {
            Some(job) if first["isQueryResult"] != true => self.follow(job, statement),
            _ => copy_rows(&operation, columns, statement),
        };
        _ = http().delete(format!("{operation}/close")).call();
        result
    }
}

impl Flink {
    pub fn new(cluster: &'static Cluster, broker: &'static Broker) -> Self {
        let sessions = format!("http://127.0.0.1:{}/v2/sessions", cluster.gateway);
        let settings = json!({ "properties": { "table.exec.sink.require-on-conflict": "false" } });
        let handle = ask(&sessions, Some(settings)).unwrap()["sessionHandle"].take();
        Self {
            cluster,
            broker,
            session: format!("{sessions}/{}", handle.as_str().unwrap()),
            tables: Mutex::default(),
        }
    }

    /// The URL of the operation, and its first page.
    fn submit(&self, sql: &str, statement: &Statement) -> Result<(String, Value), String> {
        let zone = &statement.spec["properties"]["sql.local-time-zone"];
        let body =
            json!({ "statement": sql, "executionConfig": { "table.local-time-zone": zone } });
        let handle =
            ask(&format!("{}/statements", self.session), Some(body))?["operationHandle"].take();
        let operation = format!("{}/operations/{}", self.session, handle.as_str().unwrap());
        loop {
            match ask(&format!("{operation}/result/0?rowFormat=JSON"), None)? {
                page if page["resultType"] == "NOT_READY" => statement.linger(),
                page => return Ok((operation, page)),
            }
        }
    }

    /// Gives a table of Confluent's a connector of Flink's.
    fn translated(&self, sql: &str) -> String {
        let pattern = r"(?s)^(CREATE TABLE (\w+).*?)(WITH \(.*'faker'.*)?(\sAS\s+SELECT.*)?$";
        let Some(parts) = Regex::new(pattern).unwrap().captures(sql) else { return sql.into() };
        let (table, is_topic) = (&parts[2], parts.get(3).is_none());
        let unique = format!("confluent-{table}-{:x}", rand::random::<u32>());
        let options = if is_topic {
            self.topic(&unique, parts[1].contains("PRIMARY KEY"))
        } else {
            self.made_up(&unique, table, sql)
        };
        self.tables.lock().insert(table.into(), is_topic);
        format!("{} WITH ({options}){}", &parts[1], parts.get(4).map_or("", |query| query.as_str()))
    }

    fn topic(&self, name: &str, has_key: bool) -> String {
        let address = &self.broker.address;
        // A producer's question about a topic creates it.
        let producer: BaseProducer =
            ClientConfig::new().set("bootstrap.servers", address).create().unwrap();
        wait_until("the topic exists", || {
            producer
                .client()
                .fetch_metadata(Some(name), WAIT)
                .is_ok_and(|all| !all.topics()[0].partitions().is_empty())
        });
        let connector = match has_key {
            true => "'connector' = 'upsert-kafka', 'key.format' = 'json'",
            false => "'connector' = 'kafka', 'scan.startup.mode' = 'earliest-offset'",
        };
        format!(
            "{connector}, 'topic' = '{name}', 'value.format' = 'json', 'properties.bootstrap.servers' = '{address}'"
        )
    }

    fn made_up(&self, name: &str, table: &str, definition: &str) -> String {
        let faster = Regex::new(r"second' = '\d+").unwrap().replace(definition, "second' = '10000");
        let rows = run(&format!("{faster}; SELECT * FROM {table} LIMIT 100"), &["--format=json"])
            .success();
        let folder = self.cluster.folder.join(name);
        fs::create_dir(&folder).unwrap();
        fs::write(folder.join("rows.json"), rows).unwrap();
        format!(
            "'connector' = 'filesystem', 'path' = '{}', 'format' = 'json', 'source.monitor-interval' = '1 h'",
            folder.display()
        )
    }

    fn follow(&self, job: &str, statement: &Statement) -> Result<(), String> {
        while statement.is_alive() {
            match self.cluster.get(&format!("jobs/{job}/status"))["status"].as_str() {
                Some("FINISHED") => return Ok(()),
                Some("FAILED") => {
                    return Err(self.cluster.get(&format!("jobs/{job}/exceptions")).to_string());
                }
                _ => (0..10).for_each(|_| statement.linger()),
            }
        }
        self.cluster.cancel(job);
        Ok(())
    }
}

/// Confluent Cloud sends a scalar as Flink prints it. Flink's JSON tells what is NULL, and what is in a nested value.
fn copy_rows(operation: &str, columns: &[Value], statement: &Statement) -> Result<(), String> {
    for token in (0..).take_while(|_| statement.is_alive()) {
        let page = |format| ask(&format!("{operation}/result/{token}?rowFormat={format}"), None);
        let (typed, printed) = (page("JSON")?, page("PLAIN_TEXT")?);
        let rows = typed["results"]["data"].as_array().unwrap();
        for (row, texts) in rows.iter().zip(printed["results"]["data"].as_array().unwrap()) {
            let cell = |at: usize| match &row["fields"][at] {
                nested @ (Value::Null | Value::Array(_) | Value::Object(_)) => {
                    encoded(nested, &columns[at]["logicalType"])
                }
                _ => texts["fields"][at].clone(),
            };
            let op = CHANGES.iter().position(|change| row["kind"] == *change).unwrap();
            statement.emit(op, (0..columns.len()).map(cell).collect());
        }
        if typed["resultType"] == "EOS" {
            break;
        }
        statement.linger();
    }
    Ok(())
}

fn encoded(value: &Value, ty: &Value) -> Value {
    match (value, ty["fields"].as_array()) {
        (Value::Null | Value::String(_), _) => value.clone(),
        (Value::Array(items), _) => {
            items.iter().map(|item| encoded(item, &ty["elementType"])).collect()
        }
        (Value::Object(row), Some(fields)) => fields
            .iter()
            .map(|field| encoded(&row[field["name"].as_str().unwrap()], &field["fieldType"]))
            .collect(),
        (Value::Object(map), None) => {
            map.iter().map(|(key, item)| json!([key, encoded(item, &ty["valueType"])])).collect()
        }
        _ => value.to_string().to_uppercase().into(),
    }
}

fn snake_cased(ty: &Value) -> Value {
    let text = ty
        .to_string()
        .replace("Type\":", "_type\":")
        .replace("fractionalPrecision", "fractional_precision");
    serde_json::from_str(&text).unwrap()
}

/// A GET, or with a body a POST. An error is the innermost cause.
fn ask(url: &str, body: Option<Value>) -> Result<Value, String> {
    let reply = match body {
        Some(body) => http()
            .post(url)
            .config()
            .http_status_as_error(false)
            .build()
            .content_type("application/json")
            .send(body.to_string()),
        None => http().get(url).config().http_status_as_error(false).build().call(),
    };
    let reply: Value = serde_json::from_reader(reply.unwrap().body_mut().as_reader()).unwrap();
    let Some(errors) = reply["errors"].as_array() else { return Ok(reply) };
    let cause = errors.last().unwrap().as_str().unwrap().rsplit("\nCaused by: ").next().unwrap();
    Err(cause.split("\n\t").next().unwrap().to_owned())
}
