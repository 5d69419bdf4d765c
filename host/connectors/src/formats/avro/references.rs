//! Makes one schema of a writer's and of those that it refers to, as Java's parser reads them.

use std::collections::{HashMap, HashSet};

use serde_json::{Map, Value as Json};
use udfkit_sql::{Error, Result};

const MAX_DEPTH: usize = 400;
/// The members of a type that hold other types.
const PARTS: [&str; 4] = ["type", "fields", "items", "values"];

/// Puts each named type in the place where it is first used. Of two definitions, the first counts.
pub fn inlined(root: Json, references: Vec<Json>, defaults: Defaults) -> Result<Json> {
    Types { defaults, ..Types::of(&references) }.inline(root, "", 0)
}

/// Only a reader needs them, and Java's clients register some that are invalid.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Defaults {
    Kept,
    #[default]
    Dropped,
}

#[derive(Default)]
pub struct Types {
    /// By their full names, each with the namespace around it.
    definitions: HashMap<String, (Json, String)>,
    placed: HashSet<String>,
    defaults: Defaults,
}

impl Types {
    /// Those that the schemas define.
    pub fn of<'s>(schemas: impl IntoIterator<Item = &'s Json>) -> Self {
        let mut types = Self::default();
        schemas.into_iter().for_each(|schema| types.collect(schema, ""));
        types
    }

    /// What a name means in a namespace: a definition, and the namespace around that.
    pub fn find(&self, name: &str, namespace: &str) -> Option<&(Json, String)> {
        self.definitions.get(&qualified(name, namespace)).or(self.definitions.get(name))
    }

    fn collect(&mut self, schema: &Json, namespace: &str) {
        match schema {
            Json::Array(parts) => parts.iter().for_each(|part| self.collect(part, namespace)),
            Json::Object(members) => {
                let name = defined_name(members, namespace);
                if let Some(name) = name.clone() {
                    self.definitions
                        .entry(name)
                        .or_insert_with(|| (schema.clone(), namespace.into()));
                }
                let namespace = name.as_deref().map_or(namespace, namespace_of);
                PARTS
                    .iter()
                    .filter_map(|key| members.get(*key))
                    .for_each(|part| self.collect(part, namespace));
            }
            _ => {}
        }
    }

    fn inline(&mut self, schema: Json, namespace: &str, depth: usize) -> Result<Json> {
        if depth > MAX_DEPTH {
            return Err(Error::new("its references are nested too deep"));
        }
        Ok(match schema {
            Json::String(name) => {
                let names = [qualified(&name, namespace), name.clone()];
                let unplaced = names.iter().take_while(|name| !self.placed.contains(*name));
                match unplaced.filter_map(|name| self.definitions.get(name)).next().cloned() {
                    Some((definition, namespace)) => {
                        self.inline(definition, &namespace, depth + 1)?
                    }
                    None => name.into(),
                }
            }
            Json::Array(parts) => {
                let parts = parts.into_iter().map(|part| self.inline(part, namespace, depth + 1));
                parts.collect::<Result<_>>()?
            }
            Json::Object(mut members) => {
                let name = defined_name(&members, namespace);
                if let Some(name) = &name {
                    if !self.placed.insert(name.clone()) {
                        return Ok(name.as_str().into());
                    }
                    members.insert("name".into(), name.as_str().into());
                    members.insert("namespace".into(), namespace_of(name).into());
                }
                members.retain(|key, value| match key.as_str() {
                    "default" => self.defaults == Defaults::Kept,
                    other => other != "doc" && !value.is_null(),
                });
                let namespace = name.as_deref().map_or(namespace, namespace_of);
                for (_, part) in members.iter_mut().filter(|(key, _)| PARTS.contains(&key.as_str()))
                {
                    *part = self.inline(part.take(), namespace, depth + 1)?;
                }
                members.into()
            }
            other => other,
        })
    }
}

/// The full name, if this defines a type that has one.
pub fn defined_name(members: &Map<String, Json>, around: &str) -> Option<String> {
    let text = |key: &str| members.get(key)?.as_str();
    let is_named = matches!(text("type")?, "record" | "error" | "enum" | "fixed");
    Some(qualified(text("name").filter(|_| is_named)?, text("namespace").unwrap_or(around)))
}

fn qualified(name: &str, namespace: &str) -> String {
    if name.contains('.') || namespace.is_empty() {
        name.into()
    } else {
        format!("{namespace}.{name}")
    }
}

pub fn namespace_of(name: &str) -> &str {
    name.rsplit_once('.').map_or("", |(namespace, _)| namespace)
}
