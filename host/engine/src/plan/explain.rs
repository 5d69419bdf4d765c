//! Writes a plan for `EXPLAIN`.

use std::collections::HashMap;
use std::fmt::Write;

use indexmap::IndexSet;
use recursive::recursive;
use udfkit_sql::diagnostics::abbreviated;
use udfkit_sql::types::Value;

use super::{AsOf, Join, Limit, Node, Operator, SortKey, TimeWindows, Usage, Window};
use crate::expr::{Column, Expr, Operation};
use crate::functions::over::OverFunction;

const DEFAULT_DATABASE: &str = "default_catalog.default_database.";

/// A line for each step, with its inputs indented below it.
pub fn explain(plan: &Node, text: &mut String) {
    Explainer::default().write(plan, 1, text);
}

/// Names a step with state in a message: what it is, what it keeps apart, and what it reads.
pub fn describe(plan: &Node) -> String {
    let mut explainer = Explainer::default();
    let keys = match &plan.operator {
        Operator::Aggregate(aggregate) => {
            joined(aggregate.keys.keys().map(|key| key.name().into()))
        }
        Operator::Process(process) => joined(process.partition.keys().map(|key| key.name().into())),
        Operator::Join(join) => joined(join.keys.iter().map(|key| explainer.expr(&key.sides[0]))),
        Operator::Window(Window { partition, .. })
        | Operator::TimeWindows(TimeWindows { partition, .. }) => explainer.list(partition),
        _ => String::new(),
    };
    let (mut tables, mut unvisited) = (IndexSet::new(), vec![plan]);
    while let Some(node) = unvisited.pop() {
        if let Operator::Scan(scan) = &node.operator {
            tables.insert(format!("`{}`", scan.table.replace(DEFAULT_DATABASE, "")));
        }
        unvisited.extend(node.inputs.iter().rev().map(|input| &**input));
    }
    let strategy = plan.stateful.iter().map(|stateful| stateful.strategy.to_string());
    let parts =
        strategy.chain([labelled("by", keys), labelled("over", joined(tables.into_iter()))]);
    Vec::from_iter(parts.filter(|part| !part.is_empty())).join(" ")
}

/// A text that differs between any two plans whose states do not mean the same.
pub fn fingerprint(plan: &Node) -> String {
    let mut text = String::new();
    Explainer { is_exact: true, ..Explainer::default() }.write(plan, 0, &mut text);
    text
}

#[derive(Default)]
struct Explainer {
    /// Whether it writes what a reader does not need: types, and long values in full.
    is_exact: bool,
    labels: HashMap<Column, String>,
    /// How many columns have each name. Those after the first get a number.
    namesakes: HashMap<String, usize>,
}

impl Explainer {
    #[recursive]
    fn write(&mut self, plan: &Node, depth: usize, text: &mut String) {
        // Inputs come first, so that the columns of tables keep their plain names.
        let (is_shown, mut inputs) = (self.is_exact || is_shown(plan), String::new());
        plan.inputs
            .iter()
            .for_each(|input| self.write(input, depth + usize::from(is_shown), &mut inputs));
        for column in &plan.columns {
            if let Some(original) =
                plan.operator.definition(column).and_then(|expr| original(column, expr))
            {
                let label = self.column(original);
                self.labels.entry(column.clone()).or_insert(label);
            }
        }
        if is_shown {
            let step = self.step(plan).replace(DEFAULT_DATABASE, "");
            _ = writeln!(text, "{}{step}", "  ".repeat(depth));
        }
        *text += &inputs;
    }

    fn step(&mut self, plan: &Node) -> String {
        let (name, parts) = match &plan.operator {
            Operator::Scan(scan) => {
                let columns = format!("{} ({})", scan.table, self.columns(&plan.columns));
                (
                    "Scan",
                    vec![columns, labelled("partitions where", self.all(&scan.partition_filter))],
                )
            }
            Operator::Values { rows, .. } if self.is_exact => {
                ("Values", rows.iter().map(|row| self.list(row)).collect())
            }
            Operator::Values { rows, .. } => {
                ("Values", vec![format!("{} × ({})", rows.len(), self.columns(&plan.columns))])
            }
            Operator::Parameters(_) => ("Parameters", vec![self.columns(&plan.columns)]),
            Operator::Project(items) => ("Project", vec![self.items(items)]),
            Operator::Filter(conditions) => ("Filter", vec![self.all(conditions)]),
            Operator::Lateral(lateral) => {
                let outputs =
                    self.columns(lateral.outputs.iter().filter(|c| plan.columns.contains(*c)));
                let call = format!(
                    "{:?}({}) AS ({outputs})",
                    lateral.function,
                    self.list(&lateral.arguments)
                );
                ("Lateral", vec![call, self.left_join(lateral.left_join_on.as_deref())])
            }
            Operator::Union(_) => ("Union", vec![self.columns(&plan.columns)]),
            Operator::Limit(Limit { skip, fetch, .. }) => (
                "Limit",
                vec![
                    first(*fetch),
                    if *skip > 0 { format!("after {skip}") } else { String::new() },
                ],
            ),
            Operator::Number(column) => ("Number", vec![self.column(column)]),
            Operator::Watermarks(watermarks) => ("Watermarks", vec![self.expr(&watermarks.time)]),
            Operator::ProcessingTime(column) => ("ProcessingTime", vec![self.column(column)]),
            Operator::StateTtl(ttl) => ("StateTtl", vec![format!("{ttl:?}")]),
            Operator::TimeWindows(TimeWindows { time, shape, partition, bounds, .. }) => {
                let windows =
                    format!("{shape} of {} AS ({})", self.expr(time), self.columns(bounds));
                ("TimeWindows", vec![windows, labelled("partition by", self.list(partition))])
            }
            Operator::Join(join) => ("Join", self.join(join)),
            Operator::Aggregate(aggregate) => {
                let keys = labelled("by", self.items(&aggregate.keys));
                let calls = aggregate.calls.iter().map(|(column, (function, argument))| {
                    format!(
                        "{}({}) AS {}",
                        function.name(),
                        self.expr(argument),
                        self.column(column)
                    )
                });
                ("Aggregate", vec![joined(calls), keys])
            }
            Operator::Window(window) => {
                let calls = window.calls.iter().map(|(column, (function, arguments))| {
                    let frame = match function {
                        OverFunction::Aggregate(_, frame) if self.is_exact => format!(" {frame:?}"),
                        _ => String::new(),
                    };
                    format!(
                        "{function}({}){frame} AS {}",
                        self.list(arguments),
                        self.column(column)
                    )
                });
                let (calls, partition) =
                    (joined(calls), labelled("partition by", self.list(&window.partition)));
                (
                    "Window",
                    vec![
                        calls,
                        partition,
                        labelled("order by", self.order(&window.order)),
                        first(window.limit),
                    ],
                )
            }
            Operator::Process(process) => {
                let (arguments, outputs) =
                    (self.list(&process.arguments), self.columns(&process.outputs));
                let time =
                    process.time.as_ref().map(|(_, time)| self.expr(time)).unwrap_or_default();
                let parts = vec![
                    format!("{:?}({arguments}) AS ({outputs})", process.site),
                    labelled("by", self.items(&process.partition)),
                    labelled("on time", time),
                ];
                ("Process", parts)
            }
            Operator::Sort { keys, fetch } => ("Sort", vec![self.order(keys), first(*fetch)]),
            Operator::Correlate(correlate) => {
                let selected = self.columns(&correlate.selected);
                let usage = match &correlate.usage {
                    Usage::Join { left_join_on } => self.left_join(left_join_on.as_deref()),
                    Usage::Value => format!("one value of {selected}"),
                    Usage::In { values, result } if values.is_empty() => {
                        format!("EXISTS AS {}", self.column(result))
                    }
                    Usage::In { values, result } => {
                        format!(
                            "({}) IN ({selected}) AS {}",
                            self.list(values),
                            self.column(result)
                        )
                    }
                };
                ("Correlate", vec![self.items(&correlate.parameters), usage])
            }
        };
        let strategy = plan.stateful.as_ref().map(|stateful| format!("as {}", stateful.strategy));
        let types =
            self.is_exact.then(|| joined(plan.columns.iter().map(|c| c.data_type().to_string())));
        let parts: Vec<_> = parts
            .into_iter()
            .chain(strategy)
            .chain(types)
            .filter(|part| !part.is_empty())
            .collect();
        format!("{name}: {}", parts.join("; "))
    }

    fn join(&mut self, join: &Join) -> Vec<String> {
        let keys = joined(join.keys.iter().map(|key| {
            let symbol = if key.nulls_match { "IS NOT DISTINCT FROM" } else { "=" };
            format!("{} {symbol} {}", self.operand(&key.sides[0]), self.operand(&key.sides[1]))
        }));
        let label = if join.range.is_some() { "in the range" } else { "where" };
        vec![
            format!("{:?}", join.kind).to_lowercase(),
            labelled("by", keys),
            labelled(label, self.all(&join.conditions)),
            labelled("any", self.items(join.mark.iter().map(|(column, test)| (column, test)))),
            match &join.as_of {
                Some(AsOf::Versions(times)) => labelled("times", self.list(times)),
                _ => String::new(),
            },
        ]
    }

    fn left_join(&mut self, on: Option<&[Expr]>) -> String {
        on.map(|on| format!("left join {}", labelled("on", self.all(on))).trim_end().into())
            .unwrap_or_default()
    }

    fn order(&mut self, keys: &[SortKey]) -> String {
        joined(keys.iter().map(|key| {
            let order = match key.options {
                options if self.is_exact => format!(" {options}"),
                options => if options.descending { " DESC" } else { "" }.into(),
            };
            self.expr(&key.expr) + &order
        }))
    }

    fn items<'i>(&mut self, items: impl IntoIterator<Item = (&'i Column, &'i Expr)>) -> String {
        joined(items.into_iter().map(|(column, expr)| match original(column, expr).is_some() {
            true => self.column(column),
            false => format!("{} AS {}", self.expr(expr), self.column(column)),
        }))
    }

    fn columns<'c>(&mut self, columns: impl IntoIterator<Item = &'c Column>) -> String {
        joined(columns.into_iter().map(|column| self.column(column)))
    }

    fn column(&mut self, column: &Column) -> String {
        let label = self.labels.entry(column.clone()).or_insert_with(|| {
            let count = self.namesakes.entry(column.name().into()).or_default();
            *count += 1;
            if *count == 1 { column.name().into() } else { format!("{}#{count}", column.name()) }
        });
        label.clone()
    }

    fn list(&mut self, exprs: &[Expr]) -> String {
        joined(exprs.iter().map(|expr| self.expr(expr)))
    }

    fn all(&mut self, conditions: &[Expr]) -> String {
        let part = |condition: &Expr| match condition.operation() {
            Operation::Or if conditions.len() > 1 => self.operand(condition),
            _ => self.expr(condition),
        };
        conditions.iter().map(part).collect::<Vec<_>>().join(" AND ")
    }

    fn operand(&mut self, expr: &Expr) -> String {
        let has_operator =
            is_infix(expr) || matches!(expr.operation(), Operation::And | Operation::Or);
        if has_operator { format!("({})", self.expr(expr)) } else { self.expr(expr) }
    }

    #[recursive]
    fn expr(&mut self, expr: &Expr) -> String {
        let operands = expr.operands();
        match expr.operation() {
            Operation::Column(column) => self.column(column),
            Operation::Literal(value) => match Value::of(value, 0) {
                value if self.is_exact => format!("{value:?}"),
                Value::Null => "NULL".into(),
                Value::Text(text) => format!("'{}'", abbreviated(&text)),
                _ => abbreviated(
                    &arrow::util::display::array_value_to_string(value, 0).unwrap_or_default(),
                ),
            },
            Operation::Call(kernel) if is_infix(expr) => {
                format!(
                    "{} {} {}",
                    self.operand(&operands[0]),
                    kernel.name(),
                    self.operand(&operands[1])
                )
            }
            Operation::Call(kernel) => format!("{}({})", kernel.name(), self.list(operands)),
            Operation::And => self.all(operands),
            Operation::Or => operands.iter().map(|o| self.expr(o)).collect::<Vec<_>>().join(" OR "),
            Operation::Coalesce => format!("COALESCE({})", self.list(operands)),
            Operation::Case => format!("CASE({})", self.list(operands)),
        }
    }
}

/// A projection that only passes columns on is no step that a reader looks for.
fn is_shown(plan: &Node) -> bool {
    let Operator::Project(items) = &plan.operator else { return true };
    items.iter().any(|(column, expr)| original(column, expr).is_none())
}

/// The column that `column` copies under the same name.
fn original<'e>(column: &Column, definition: &'e Expr) -> Option<&'e Column> {
    definition.as_column().filter(|original| original.name() == column.name())
}

fn is_infix(expr: &Expr) -> bool {
    let is_symbol = |name: &str| ["+", "-", "*", "/", "%", "||"].contains(&name);
    expr.as_comparison().is_some()
        || expr.operands().len() == 2
            && expr.kernel().is_some_and(|kernel| is_symbol(kernel.name()))
}

fn joined(parts: impl Iterator<Item = String>) -> String {
    parts.collect::<Vec<_>>().join(", ")
}

fn labelled(label: &str, text: String) -> String {
    if text.is_empty() { text } else { format!("{label} {text}") }
}

fn first(rows: Option<usize>) -> String {
    rows.map(|rows| format!("first {rows}")).unwrap_or_default()
}
