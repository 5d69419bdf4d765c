//! Shows a call as a table: its arguments, its results, and an error column if a row failed.

use std::sync::Arc;

use anyhow::{Result, ensure};
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch, StringArray};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_cast::pretty::pretty_format_batches;
use udfkit_runtime::{Argument, CallSite, FunctionKind, Kind};

const MAX_ROWS: usize = 10_000;

/// One line of the table. An input row has one for each result, or one for having none.
struct Line {
    input_row: usize,
    results: Vec<String>,
    error: String,
}

pub fn of_call(site: &CallSite, arguments: Vec<Argument>, rows: usize) -> Result<String> {
    let function = site.function();
    let spread_fields = match &function.result().kind {
        Kind::Row { fields } if function.kind() == FunctionKind::Table => Some(fields),
        _ => None,
    };
    let mut lines = Vec::new();
    for chunk in site.call(arguments.clone(), rows) {
        let chunk = chunk?;
        let columns = if spread_fields.is_some() {
            chunk.values.as_struct().flatten().1
        } else {
            vec![chunk.values.clone()]
        };
        let columns: Vec<_> = columns.iter().map(texts).collect::<Result<_>>()?;
        for index in 0..chunk.values.len() {
            let input_row = match &chunk.input_rows {
                Some(input_rows) => input_rows.value(index) as usize,
                None => chunk.finished - chunk.values.len() + index,
            };
            let failed = chunk.input_rows.is_none()
                && chunk.errors.iter().any(|error| error.row == input_row);
            let results = columns.iter().map(|column| column[index].clone()).collect();
            lines.extend((!failed).then_some(Line { input_row, results, error: String::new() }));
        }
        lines.extend(chunk.errors.into_iter().map(|e| Line {
            input_row: e.row,
            results: Vec::new(),
            error: e.message,
        }));
        ensure!(
            lines.len() <= MAX_ROWS,
            "it gives more than {MAX_ROWS} rows, which is too many for a snapshot"
        );
    }
    let without_line: Vec<_> =
        (0..rows).filter(|&row| lines.iter().all(|line| line.input_row != row)).collect();
    lines.extend(without_line.into_iter().map(|input_row| Line {
        input_row,
        results: Vec::new(),
        error: String::new(),
    }));
    lines.sort_by_key(|line| line.input_row);

    let column = |cell: &dyn Fn(&Line) -> String| {
        Arc::new(StringArray::from_iter_values(lines.iter().map(cell))) as ArrayRef
    };
    let mut columns = Vec::new();
    for (parameter, argument) in function.parameters().iter().zip(&arguments) {
        if let Argument::Column(values) = argument {
            let texts = texts(values)?;
            columns.push((parameter.name.clone(), column(&|line| texts[line.input_row].clone())));
        }
    }
    let names = spread_fields
        .map_or(vec!["result"], |fields| fields.iter().map(|field| field.name.as_str()).collect());
    for (position, name) in names.into_iter().enumerate() {
        columns.push((
            format!("→ {name}"),
            column(&|line| line.results.get(position).cloned().unwrap_or_default()),
        ));
    }
    if lines.iter().any(|line| !line.error.is_empty()) {
        columns.push(("error".into(), column(&|line| line.error.clone())));
    }
    Ok(pretty_format_batches(&[RecordBatch::try_from_iter(columns)?])?.to_string())
}

fn texts(values: &ArrayRef) -> Result<Vec<String>> {
    let formatter = ArrayFormatter::try_new(values, &FormatOptions::new().with_null("<NULL>"))?;
    Ok((0..values.len())
        .map(|row| formatter.value(row).try_to_string())
        .collect::<Result<_, _>>()?)
}
