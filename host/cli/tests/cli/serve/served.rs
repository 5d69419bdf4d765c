//! A running server, and the sessions of a gateway's client and of the page.

use std::process::Command;

use serde_json::{Value, json};
use test_support::scripts;
use ureq::http::Request;

use crate::servers::wait_until;
use crate::support::{Running, udfkit};

pub struct Served {
    pub process: Running,
    pub api: Api,
}

#[derive(Clone)]
pub struct Api {
    /// It ends in a slash.
    pub url: String,
}

pub fn serve(arguments: &[&str]) -> Command {
    let mut command = udfkit();
    command.arg("serve").args(arguments).envs(scripts::variables());
    command
}

impl Served {
    pub fn start() -> Self {
        Self::of(&mut serve(&["--port=0"]))
    }

    /// The script runs first, as `--init`.
    pub fn with(script: &str) -> Self {
        Self::reading(&mut serve(&["--port=0", "--init=/dev/stdin"]), script)
    }

    pub fn of(command: &mut Command) -> Self {
        Self::reading(command, "")
    }

    pub fn reading(command: &mut Command, script: &str) -> Self {
        let mut process = Running::of(command, script);
        Self { api: Api { url: process.line() }, process }
    }
}

impl std::ops::Deref for Served {
    type Target = Api;

    fn deref(&self) -> &Api {
        &self.api
    }
}

impl Api {
    pub fn address(&self) -> &str {
        self.url.split('/').nth(2).unwrap()
    }

    pub fn exchange(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> (u16, String) {
        let request = Request::builder().method(method).uri(format!("{}{path}", self.url));
        let request = headers.iter().fold(request, |all, (name, value)| all.header(*name, *value));
        let agent: ureq::Agent =
            ureq::Agent::config_builder().proxy(None).http_status_as_error(false).build().into();
        let mut reply = agent.run(request.body(body).unwrap()).unwrap();
        (reply.status().as_u16(), reply.body_mut().read_to_string().unwrap())
    }

    pub fn send(&self, method: &str, path: &str, body: Value) -> (u16, Value) {
        let body = if body.is_null() { String::new() } else { body.to_string() };
        let (status, text) =
            self.exchange(method, path, &[("Content-Type", "application/json")], body.as_bytes());
        (status, serde_json::from_str(&text).expect(&text))
    }

    #[track_caller]
    pub fn ok(&self, method: &str, path: &str, body: Value) -> Value {
        let (status, reply) = self.send(method, path, body);
        assert!(status < 300, "{reply}");
        reply
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        self.ok("GET", path, Value::Null)
    }

    /// The status, and the words of the error.
    #[track_caller]
    pub fn refusal(&self, method: &str, path: &str, body: Value) -> String {
        let (status, reply) = self.send(method, path, body);
        format!("{status} {}", words(&reply["error"]))
    }

    /// Waits for the end of the job.
    pub fn produce(&self, path: &str, body: Value) -> Value {
        let path = format!("produce/jobs/{}", self.ok("POST", path, body)["id"]);
        wait_until("the job ends", || self.get(&path)["status"] != "running");
        self.get(&path)
    }

    pub fn session(&self) -> Session {
        let handle = self.ok("POST", "v2/sessions", json!({}))["sessionHandle"].take();
        Session { api: self.clone(), path: format!("v2/sessions/{}", handle.as_str().unwrap()) }
    }

    pub fn page(&self) -> Page {
        let id = self.ok("POST", "api/sessions", json!({}))["id"].take();
        Page { api: self.clone(), path: format!("api/sessions/{}", id.as_str().unwrap()) }
    }
}

pub fn words(problem: &Value) -> String {
    let parts = [&problem["message"]]
        .into_iter()
        .chain(problem["notes"].as_array().unwrap())
        .chain([&problem["help"]]);
    Vec::from_iter(parts.filter_map(Value::as_str)).join("; ")
}

pub struct Session {
    api: Api,
    pub path: String,
}

pub struct Operation {
    api: Api,
    pub path: String,
    token: u64,
}

impl Session {
    pub fn submit(&self, sql: &str) -> Operation {
        self.submit_with(sql, json!({}))
    }

    pub fn submit_with(&self, sql: &str, settings: Value) -> Operation {
        let body = json!({ "statement": sql, "executionConfig": settings });
        let handle =
            self.api.ok("POST", &format!("{}/statements", self.path), body)["operationHandle"]
                .take();
        Operation {
            api: self.api.clone(),
            path: format!("{}/operations/{}", self.path, handle.as_str().unwrap()),
            token: 0,
        }
    }

    /// The fields of each row.
    #[track_caller]
    pub fn rows(&self, sql: &str) -> Value {
        self.submit(sql).rest().unwrap()
    }

    #[track_caller]
    pub fn error(&self, sql: &str) -> String {
        self.submit(sql).rest().unwrap_err()
    }
}

impl Operation {
    /// The next one that is ready.
    pub fn page(&mut self, format: &str) -> Result<Value, String> {
        loop {
            let path = format!("{}/result/{}?rowFormat={format}", self.path, self.token);
            match self.api.send("GET", &path, Value::Null) {
                (200, page) if page["resultType"] == "NOT_READY" => {}
                (200, page) => {
                    self.token += 1;
                    return Ok(page);
                }
                (_, reply) => return Err(reply["errors"][1].as_str().unwrap().trim().into()),
            }
        }
    }

    pub fn rest(&mut self) -> Result<Value, String> {
        let mut rows = Vec::new();
        loop {
            let page = self.page("JSON")?;
            rows.extend(
                page["results"]["data"].as_array().unwrap().iter().map(|row| row["fields"].clone()),
            );
            if page["resultType"] == "EOS" {
                return Ok(rows.into());
            }
        }
    }

    pub fn status(&self) -> Value {
        self.api.get(&format!("{}/status", self.path))["status"].take()
    }
}

pub struct Page {
    api: Api,
    pub path: String,
}

impl Page {
    /// Gives the path of each statement.
    pub fn run(&self, sql: &str) -> Vec<String> {
        let started = self.api.ok("POST", &format!("{}/scripts", self.path), json!({ "sql": sql }));
        started["statements"]
            .as_array()
            .unwrap()
            .iter()
            .map(|id| format!("api/statements/{id}"))
            .collect()
    }

    /// Gives the path of the last statement, once it is running without end or has ended.
    pub fn last(&self, sql: &str) -> String {
        let path = self.run(sql).pop().unwrap();
        self.until(&path, |it| it["isUnbounded"] == true || !it["endedAt"].is_null());
        path
    }

    #[track_caller]
    pub fn until(&self, path: &str, holds: impl Fn(&Value) -> bool) -> Value {
        let mut reply = Value::Null;
        wait_until(&format!("{path} is as expected"), || {
            reply = self.api.get(path);
            holds(&reply)
        });
        reply
    }
}
