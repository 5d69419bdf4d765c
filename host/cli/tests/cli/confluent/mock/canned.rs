//! An engine that runs nothing. It knows which tables exist, and the table that a statement reads
//! says what becomes of it:
//!
//! | Table | The statement |
//! | --- | --- |
//! | `endless` | gives the rows 1 to 5, and goes on |
//! | `doomed` | gives them, and fails |
//! | `upserts` | gives changes by the key `n`, and ends |
//! | `waiting` | stays pending |
//! | `unknown` | fails before it starts |
//! | any other | gives the rows 1 to 5, and ends |

use std::collections::HashSet;

use parking_lot::Mutex;
use serde_json::json;

use super::statements::{Engine, Statement};

#[derive(Default)]
pub struct Canned {
    relations: Mutex<HashSet<String>>,
}

impl Engine for Canned {
    fn run(&self, sql: &str, statement: &Statement) -> Result<(), String> {
        let words = Vec::from_iter(sql.split_whitespace().map(|word| word.trim_matches('`')));
        let mut relations = self.relations.lock();
        match words[..] {
            ["CREATE", "TABLE" | "VIEW", name, ..] if !relations.insert(name.into()) => {
                return Err(format!("Table {name} already exists"));
            }
            ["DROP", "TABLE" | "VIEW", .., name] => _ = relations.remove(name),
            ["DESCRIBE", name] if !relations.contains(name) => {
                return Err(format!("Table {name} does not exist"));
            }
            _ => {}
        }
        drop(relations);

        let table =
            words.iter().skip_while(|word| **word != "FROM").nth(1).copied().unwrap_or_default();
        if table == "unknown" {
            return Err(format!(
                "SQL validation failed. From line 1, column {}: Object 'unknown' not found",
                sql.find(table).unwrap() + 1
            ));
        }
        let column =
            |name| json!({ "name": name, "type": { "type": "INTEGER", "nullable": false } });
        if table == "upserts" {
            statement.start(json!({ "is_bounded": true, "is_append_only": false, "upsert_columns": [0], "schema": { "columns": [column("n"), column("v")] } }));
            for (op, row) in [(0, ["1", "1"]), (0, ["2", "1"]), (2, ["1", "2"]), (3, ["2", "1"])] {
                statement.emit(op, json!(row));
            }
        } else if table != "waiting" {
            let is_bounded = !matches!(table, "endless" | "doomed") || words[0] == "CREATE";
            statement.start(json!({ "is_bounded": is_bounded, "is_append_only": true, "schema": { "columns": [column("n")] } }));
            (1..=5).for_each(|n| statement.emit(0, json!([n.to_string()])));
        }
        while matches!(table, "endless" | "waiting") && statement.is_alive() {
            statement.linger();
        }
        if table == "doomed" { Err("The job has failed\u{1b}[2J\nfor good".into()) } else { Ok(()) }
    }
}
