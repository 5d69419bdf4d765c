//! What a script has created so far, as far as Confluent's limits and topics are concerned.
//!
//! An object is known by the last part of its name.

use std::collections::{BTreeSet, HashMap};

use sqlparser::tokenizer::TokenWithSpan;
use udfkit_connectors::CONFLUENT;
use udfkit_sql::syntax::{Command, Drop, Name, Object, Property};

use crate::mentions::{calls, relations};

#[derive(Default)]
pub struct Catalog {
    /// By their names in lower case, with whether they have overloads.
    functions: HashMap<String, bool>,
    /// What a statement reaches by reading a table or a view.
    relations: HashMap<String, Reach>,
    topics: HashMap<String, Topic>,
}

/// What a statement uses, also through views and computed columns.
#[derive(Clone, Default)]
pub struct Reach {
    pub functions: BTreeSet<String>,
    pub topics: BTreeSet<String>,
}

/// Where the rows of a table with no connector come from.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Topic {
    /// From outside the script, if at all.
    Unwritten,
    /// From inserts that have ended.
    Filled,
    /// From an insert without end.
    Fed,
}

impl Catalog {
    pub fn add_function(&mut self, name: &Name, has_overloads: bool) {
        self.functions.insert(name.last().to_lowercase(), has_overloads);
    }

    pub fn has_overloads(&self, function: &str) -> bool {
        self.functions.get(&function.to_lowercase()) == Some(&true)
    }

    pub fn reach(&self, tokens: &[TokenWithSpan]) -> Reach {
        let called = calls(tokens).map(|call| call.name.to_lowercase());
        let functions = called.filter(|name| self.functions.contains_key(name)).collect();
        let mut reach = Reach { functions, topics: BTreeSet::new() };
        for further in relations(tokens).into_iter().filter_map(|name| self.relations.get(name)) {
            reach.functions.extend(further.functions.iter().cloned());
            reach.topics.extend(further.topics.iter().cloned());
        }
        reach
    }

    /// Whether the script itself has put all the rows that it means to read in these topics.
    pub fn has_filled(&self, reach: &Reach) -> bool {
        reach.topics.iter().all(|name| self.topics.get(name) == Some(&Topic::Filled))
    }

    pub fn follow(&mut self, command: &Command, reach: Reach, is_unbounded: bool) {
        let written = if is_unbounded { Topic::Fed } else { Topic::Filled };
        match command {
            Command::CreateView(create, ..) => {
                _ = self.relations.insert(create.name.last().into(), reach)
            }
            Command::CreateTable(create, table) => {
                let name = create.name.last().to_owned();
                let (functions, rows) = match table.query {
                    Some(_) => (BTreeSet::new(), written),
                    None => (reach.functions, Topic::Unwritten),
                };
                let topics = BTreeSet::from_iter(is_topic(&table.options).then(|| name.clone()));
                self.topics.insert(name.clone(), rows);
                self.relations.insert(name, Reach { functions, topics });
            }
            Command::Inserts(inserts) => {
                for insert in inserts {
                    self.topics
                        .entry(insert.table.last().into())
                        .and_modify(|rows| *rows = written.max(*rows));
                }
            }
            Command::Drop(Drop { object: Object::Function, name, .. }) => {
                _ = self.functions.remove(&name.last().to_lowercase())
            }
            Command::Drop(Drop { object: Object::Connection, .. }) => {}
            Command::Drop(Drop { name, .. }) => _ = self.relations.remove(name.last()),
            _ => {}
        }
    }
}

pub fn is_topic(options: &[Property]) -> bool {
    options.iter().all(|option| option.key.value != "connector" || option.value.value == CONFLUENT)
}
