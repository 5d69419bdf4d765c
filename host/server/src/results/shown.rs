//! Kept rows as the page shows them, and as files.

use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use udfkit_connectors::formats::write;
use udfkit_sql::diagnostics::shortened;
use udfkit_sql::types::zone::Zone;
use udfkit_sql::types::{Field, Kind, Value, text};

use super::kept::{KeptRows, Row, View};

/// Of one value on the page. A file has all of it.
const MAX_CHARS: usize = 10_000;
const MAX_ELEMENTS: usize = 1000;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Column {
    name: String,
    r#type: String,
    is_numeric: bool,
    fields: Vec<Column>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FileFormat {
    Csv,
    Json,
}

impl Column {
    pub fn all(fields: &[Field]) -> Vec<Self> {
        let column = |Field { name, ty }: &Field| {
            let mut inner = &ty.kind;
            while let Kind::Array(element) = inner {
                inner = &element.kind;
            }
            let fields = if let Kind::Row(fields) = inner { Self::all(fields) } else { Vec::new() };
            Self {
                name: name.clone(),
                r#type: ty.to_string(),
                is_numeric: ty.kind.is_numeric(),
                fields,
            }
        };
        fields.iter().map(column).collect()
    }
}

impl KeptRows {
    /// `Rows` of protocol.ts.
    pub fn page(&self, view: View, offset: usize, limit: usize) -> Json {
        self.page_in_order(view, self.is_latest_first(view), offset, limit)
    }

    pub fn page_in_order(
        &self,
        view: View,
        is_latest_first: bool,
        offset: usize,
        limit: usize,
    ) -> Json {
        let window = self.window(view);
        let mut rows = self.in_order(view);
        if is_latest_first {
            rows.reverse();
        }
        let rows = rows.into_iter().skip(offset).take(limit).map(|(id, Row { change, revision, values, .. })| {
            let cells = values.iter().zip(&*self.columns).map(|(value, it)| cell(value, &it.ty.kind, self.zone));
            json!({ "id": id, "change": change.to_string(), "revision": revision, "cells": Json::from_iter(cells) })
        });
        json!({
            "columns": Column::all(&self.columns),
            "isUpdating": self.is_updating,
            "isDocument": self.is_document,
            "isLatestFirst": is_latest_first,
            "rows": Json::from_iter(rows),
            "total": window.total,
            "kept": window.rows.len(),
        })
    }

    /// A changelog has its changes in a first column.
    pub fn file(&self, view: View, format: FileFormat) -> String {
        let has_changes = self.is_updating && view == View::Changes;
        let name = if let FileFormat::Json = format { "$op" } else { "op" };
        let change = has_changes.then(|| Field::new(name, Kind::STRING.not_null()));
        let fields = Vec::from_iter(change.into_iter().chain(self.columns.iter().cloned()));
        let rows = self.in_order(view).into_iter().map(|(_, row)| {
            let change = has_changes.then(|| row.change.to_string().into());
            Vec::from_iter(change.into_iter().chain(row.values.iter().cloned()))
        });
        let mut out = String::new();
        match format {
            FileFormat::Json => {
                let kind = Kind::Row(fields.into());
                text::write_list(['[', ']'], ",\n", rows, &mut out, |row, out| {
                    write::json(&Value::List(row), &kind, out)
                });
                out.push('\n');
            }
            FileFormat::Csv => {
                let names = Vec::from_iter(fields.iter().map(|field| field.name.clone().into()));
                for row in [names].into_iter().chain(rows) {
                    for (position, (value, field)) in row.iter().zip(&fields).enumerate() {
                        out.extend((position > 0).then_some(','));
                        // People open a download in a spreadsheet.
                        write::spreadsheet(value, &field.ty.kind, &mut out);
                    }
                    out.push('\n');
                }
            }
        }
        out
    }
}

/// Even a number is text, since JavaScript would round it.
fn cell(value: &Value<'_>, kind: &Kind, zone: Zone) -> Json {
    let text = |value, kind| shortened(&text::to_cell(zone, value, kind), MAX_CHARS);
    let more =
        |count: usize| (count > MAX_ELEMENTS).then(|| format!("{} more", count - MAX_ELEMENTS));
    match (value, kind) {
        (Value::Null, _) => Json::Null,
        (Value::List(values), Kind::Row(fields)) => {
            let entries = fields
                .iter()
                .zip(values)
                .map(|(it, value)| json!([it.name, cell(value, &it.ty.kind, zone)]));
            json!({ "entries": Json::from_iter(entries) })
        }
        (Value::List(values), Kind::Array(element)) => {
            let elements =
                values.iter().take(MAX_ELEMENTS).map(|value| cell(value, &element.kind, zone));
            elements.chain(more(values.len()).map(|more| format!("… {more}").into())).collect()
        }
        (Value::Map(all), _) if let Some((keys, values)) = kind.as_map() => {
            let entries = all.iter().take(MAX_ELEMENTS).map(|(key, value)| {
                json!([text(key, &keys.kind), cell(value, &values.kind, zone)])
            });
            json!({ "entries": Json::from_iter(entries.chain(more(all.len()).map(|more| json!(["…", more])))) })
        }
        _ => text(value, kind).into(),
    }
}
