//! `SHOW`, `DESCRIBE` and `EXPLAIN`, with Flink's columns.

use std::collections::BTreeSet;

use futures::{StreamExt, stream};
use indexmap::IndexSet;
use udfkit_connectors::settings::JOB_PARAMETERS;
use udfkit_connectors::stream::Changes;
use udfkit_runtime::FunctionKind;
use udfkit_sql::diagnostics::{Place, secrets};
use udfkit_sql::syntax::{Command, Lifetime, Listing, Name, Object, Pattern, Show, literal};
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{BatchBuilder, Field, Kind, Value, arrow_schema};
use udfkit_sql::{Error, Result};

use super::{Session, show_create};
use crate::catalog::{Column, Relation, Table};
use crate::functions::{built_in_names, pattern};
use crate::rows::Rows;

impl Session {
    pub(super) fn show(&self, show: &Show, place: &Place) -> Result<Rows> {
        let at = |name: &Name| {
            let place = place.with_span(name.span());
            move |error: Error| error.at(&place)
        };
        match show {
            Show::Names { listing, within, pattern } => self.list(*listing, within, pattern),
            Show::Columns { table, pattern } => {
                self.describe_table(table, pattern).map_err(at(table))
            }
            Show::Function { name, extended } => {
                self.describe_function(name, *extended).map_err(at(name))
            }
            Show::Create(object, name) => self.show_create(*object, name).map_err(at(name)),
            Show::CurrentCatalog => one_value("current catalog name", &self.database().catalog),
            Show::CurrentDatabase => one_value("current database name", &self.database().name),
            Show::Jobs => self.show_jobs(),
            Show::Settings => rows(
                &["key", "value"],
                self.shown_settings().map(|(key, value)| vec![key.into(), value.into()]),
            ),
        }
    }

    /// The settings, with a mask for each secret.
    #[doc(hidden)]
    pub fn shown_settings(&self) -> impl Iterator<Item = (&str, &str)> {
        self.settings.all().map(|(key, value)| {
            let statement = format!("SET {} = {}", literal(key), literal(value));
            let is_secret =
                key.starts_with(JOB_PARAMETERS) || secrets::find(&statement).next().is_some();
            (key, if is_secret { secrets::MASK } else { value })
        })
    }

    fn show_jobs(&self) -> Result<Rows> {
        let jobs = self.background.jobs().iter().map(|job| {
            let start_time = Value::Timestamp(job.start_time);
            vec![job.id.as_str().into(), job.name.as_str().into(), job.status().into(), start_time]
        });
        let rows = rows(&["job id", "job name", "status", "start time"], jobs)?;
        Ok(Rows { zone: self.settings.time_zone(), ..rows })
    }

    pub(super) fn explain(&self, job: &Command, place: &Place) -> Result<Rows> {
        let plan = match job {
            Command::Query(query) => self.explain_query(&self.bind(query, place)?, "Result")?,
            Command::Inserts(inserts) => {
                let explain = |insert| {
                    let planned = self.plan_insert(insert, place)?;
                    self.explain_query(&planned.query, &format!("Insert into {}", planned.target))
                };
                inserts.iter().map(explain).collect::<Result<_>>()?
            }
            _ => return Err(Error::unsupported("EXPLAIN of this statement")),
        };
        document(&plan)
    }

    fn show_create(&self, object: Object, name: &Name) -> Result<Rows> {
        let (path, lifetime, relation) = self.catalog.relation(name, self.database())?;
        if relation.object() != object {
            return Err(Error::new(format!(
                "`{name}` is a {}, and not a {object}",
                relation.object()
            )));
        }
        document(&show_create::statement(&path, lifetime, relation))
    }

    fn list(
        &self,
        listing: Listing,
        within: &Option<Name>,
        pattern: &Option<Pattern>,
    ) -> Result<Rows> {
        let (catalog, databases) = (&self.catalog, &self.catalog.databases);
        let database = match (listing, within) {
            (_, None) => self.database().clone(),
            (Listing::Databases, Some(catalog)) => databases.default_of(catalog.last())?.clone(),
            (_, Some(name)) => databases.existing(self.database().sibling(&name.0)?)?,
        };
        let functions = catalog.functions.visible(&database).map(|(name, _)| name);
        let relations = catalog.relations.visible(&database);
        let (column, mut names): (_, BTreeSet<&str>) = match listing {
            Listing::Catalogs => ("catalog name", databases.catalogs().collect()),
            Listing::Databases => {
                ("database name", databases.of(&database.catalog).map(|d| &*d.name).collect())
            }
            Listing::Connections => (
                "connection name",
                catalog.connections.visible(&database).map(|(name, _)| name).collect(),
            ),
            Listing::UserFunctions => ("function name", functions.collect()),
            Listing::Functions => (
                "function name",
                functions.chain(built_in_names().map(|name| name as &str)).collect(),
            ),
            Listing::Tables => ("table name", relations.map(|(name, _)| name).collect()),
            Listing::Views => (
                "view name",
                relations.filter(|r| r.1.object() == Object::View).map(|r| r.0).collect(),
            ),
        };
        let matches = matcher(pattern)?;
        names.retain(|name| matches(name));
        rows(&[column], names.into_iter().map(|name| vec![name.into()]))
    }

    fn describe_function(&self, name: &Name, extended: bool) -> Result<Rows> {
        let database = self.database();
        let Some((path, lifetime, registered)) = self.catalog.function(name, database)? else {
            let known = self.catalog.functions.visible(database).map(|(name, _)| name);
            let error = Error::new(format!("there is no function `{name}` from CREATE FUNCTION"));
            return Err(error.with_choices(name.last(), "the registered functions are", known));
        };
        let is_system = path.database.is_none();
        let mut facts = vec![
            ("is system function", is_system.to_string()),
            ("is temporary", (lifetime != Lifetime::Permanent).to_string()),
        ];
        if !is_system {
            let uris = registered
                .uris
                .iter()
                .map(|uri| format!("ResourceUri{{resourceType=JAR, uri='{uri}'}}"));
            facts.extend([
                ("class name", registered.class.clone()),
                ("function language", registered.language.clone()),
                ("resource uris", format!("[{}]", uris.collect::<Vec<_>>().join(", "))),
            ]);
        }
        if extended {
            let function = &registered.function;
            let is_deterministic = function.overloads().all(|overload| overload.is_deterministic());
            let kind = match function.kind() {
                FunctionKind::Table => "TABLE",
                FunctionKind::Aggregate => "AGGREGATE",
                FunctionKind::Process => "PROCESS_TABLE",
                _ => "SCALAR",
            };
            facts.extend([
                ("kind", kind.into()),
                ("requirements", "[]".into()),
                ("is deterministic", is_deterministic.to_string()),
                ("supports constant folding", true.to_string()),
            ]);
            let signatures: Vec<_> = function
                .overloads()
                .map(|overload| overload.signature(&path.to_string()))
                .collect();
            facts.push(("signature", signatures.join("\n")));
            let details = function.overloads().flat_map(|overload| overload.details());
            facts.extend(details.collect::<IndexSet<_>>());
            let docs =
                function.overloads().map(|overload| overload.doc()).filter(|doc| !doc.is_empty());
            facts.extend(docs.map(|doc| ("description", doc.into())));
        }
        rows(
            &["info name", "info value"],
            facts.into_iter().map(|(name, value)| vec![name.into(), value.into()]),
        )
    }

    fn describe_table(&self, name: &Name, pattern: &Option<Pattern>) -> Result<Rows> {
        let table = match self.catalog.relation(name, self.database())?.2 {
            Relation::Table(table) => (**table).clone(),
            Relation::View(view) => Table::new(
                "",
                view.columns.iter().map(Column::stored).collect(),
                view.origin.clone(),
            ),
        };
        let (key, matches) = (&table.primary_key, matcher(pattern)?);
        let shown =
            table.columns.iter().filter(|column| !column.is_hidden && matches(&column.field.name));
        let described = shown.map(|column| {
            let Column { field, computed, metadata, comment, .. } = column;
            let expression = computed.as_ref().map(|expr| format!("AS {}", expr.text));
            let watermark = table.watermark.as_ref().filter(|_| table.is_event_time(&field.name));
            let role = match watermark {
                Some(_) => " *ROWTIME*",
                None if column.is_processing_time() => " *PROCTIME*",
                None => "",
            };
            let text = |text: Option<String>| Value::from(text.map(Value::from));
            vec![
                field.name.clone().into(),
                format!("{}{role}", field.ty.kind).into(),
                Value::Bool(field.ty.nullable),
                text(key.contains(&field.name).then(|| format!("PRI({})", key.join(", ")))),
                text(expression.or(metadata.as_ref().map(ToString::to_string))),
                text(watermark.map(|watermark| watermark.expression.text.clone())),
                text(comment.clone()),
            ]
        });
        let has_comments = table.columns.iter().any(|column| column.comment.is_some());
        let names = ["name", "type", "null", "key", "extras", "watermark", "comment"];
        rows(&names[..names.len() - usize::from(!has_comments)], described)
    }
}

fn matcher(pattern: &Option<Pattern>) -> Result<impl Fn(&str) -> bool> {
    let all = Pattern { negated: false, ignores_case: false, text: "%".into() };
    let Pattern { negated, ignores_case, text } = pattern.clone().unwrap_or(all);
    let regex = pattern::to_regex(&text, Some('\\'), ignores_case)?;
    Ok(move |name: &str| regex.is_match(name) != negated)
}

fn one_value(column: &str, text: &str) -> Result<Rows> {
    rows(&[column], [vec![text.into()]].into_iter())
}

pub(super) fn document(text: &str) -> Result<Rows> {
    Ok(Rows { is_document: true, ..one_value("result", text)? })
}

impl Rows {
    /// A result such as that of `SHOW`.
    #[doc(hidden)]
    pub fn report<'v>(
        names: &[&str],
        values: impl Iterator<Item = Vec<Value<'v>>>,
    ) -> Result<Self> {
        rows(names, values)
    }
}

/// A result whose columns are text, apart from `null` and `start time`.
fn rows<'v>(names: &[&str], values: impl Iterator<Item = Vec<Value<'v>>>) -> Result<Rows> {
    let kind = |name: &str| match name {
        "null" => Kind::Boolean,
        "start time" => Kind::TimestampLtz(3),
        _ => Kind::STRING,
    };
    let columns: Vec<_> =
        names.iter().map(|name| Field::new(*name, kind(name).nullable())).collect();
    let mut batch = BatchBuilder::new(&arrow_schema(&columns), 0);
    values.for_each(|row| batch.push(&row));
    let batches = stream::iter([Ok(Changes { rows: batch.finish()?, kinds: None })]).boxed();
    Ok(Rows {
        columns: columns.into(),
        is_unbounded: false,
        is_updating: false,
        is_document: false,
        is_unordered: false,
        zone: Zone::default(),
        batches,
    })
}
