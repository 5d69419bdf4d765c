//! The `faker` connector.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::rows;

fn column(ty: &str, options: &str) -> Vec<Value> {
    let script = format!(
        "CREATE TABLE t (c {ty}) WITH ('connector' = 'faker', 'number-of-rows' = '400', {options}); SELECT c FROM t;"
    );
    let values: Vec<_> = rows(&script).into_iter().map(|mut row| row["c"].take()).collect();
    assert_eq!(values.len(), 400);
    values
}

fn distinct(ty: &str, expression: &str) -> String {
    let values =
        column(ty, &format!("'fields.c.expression' = '{}'", expression.replace('\'', "''")));
    Vec::from_iter(values.iter().map(Value::to_string).collect::<BTreeSet<_>>()).join(" ")
}

#[test]
fn an_upper_bound_is_excluded() {
    assert_eq!(distinct("INT", "#{Number.numberBetween '3000','3003'}"), "3000 3001 3002");
}

#[test]
fn expressions_ignore_case_and_stand_in_text() {
    assert_eq!(
        distinct("STRING", "#a-#{NUMBER.number_between '0', '2'}/#{options.option 'x}')}"),
        r##""#a-0/x}" "#a-1/x}""##
    );
    assert_eq!(distinct("STRING", "#{regexify '(a|b){1}c'}"), r#""ac" "bc""#);
    assert_eq!(distinct("BOOLEAN", "#{Bool.bool}"), "false true");
}

#[test]
fn a_null_rate_gives_some_nulls_and_a_length_is_exact() {
    let values = column(
        "ARRAY<STRING>",
        "'fields.c.expression' = '#{Name.fullName}', 'fields.c.length' = '3', 'fields.c.null-rate' = '0.5'",
    );
    let lengths: BTreeSet<_> = values.iter().map(|value| value.as_array().map(Vec::len)).collect();
    assert_eq!(lengths, [None, Some(3)].into());
}

#[test]
fn maps_and_rows_take_an_expression_for_each_part() {
    let maps = column(
        "MAP<STRING, INT>",
        "'fields.c.key.expression' = 'k', 'fields.c.value.expression' = '1', 'fields.c.length' = '2'",
    );
    assert_eq!(maps[0].to_string(), r#"{"k":1}"#);
    let rows = column(
        "ROW<house STRING, points INT>",
        "'fields.c.house.expression' = '#{harry_potter.house}', 'fields.c.points.expression' = '7'",
    );
    assert!(rows.iter().all(|row| row["house"].is_string() && row["points"] == 7));
}

#[test]
fn times_lie_on_their_side_of_now() {
    let script = "CREATE TABLE t (earlier TIMESTAMP(3), later TIMESTAMP_LTZ(3), born DATE, clock TIME) WITH (
        'connector' = 'faker', 'number-of-rows' = '50',
        'fields.earlier.expression' = '#{date.past ''15'',''5'',''SECONDS''}',
        'fields.later.expression' = '#{date.future ''15'',''5'',''DAYS''}',
        'fields.born.expression' = '#{date.birthday}',
        'fields.clock.expression' = '#{time.future ''15'',''5'',''SECONDS''}');
        SELECT COUNT(clock) AS n FROM t WHERE earlier < LOCALTIMESTAMP AND later > NOW() AND born < CAST(NOW() AS DATE);";
    assert_eq!(rows(script)[0]["n"], 50);
}

#[test]
fn a_multiset_counts_what_was_drawn() {
    let sets = column("MULTISET<STRING>", "'fields.c.expression' = 'k', 'fields.c.length' = '3'");
    assert_eq!(sets[0].to_string(), r#"{"k":3}"#);
}
