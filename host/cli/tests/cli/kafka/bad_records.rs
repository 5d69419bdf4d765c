//! Records that cannot be decoded.

use std::fs;

use insta::assert_snapshot;

use super::topic::Record;
use super::{flink, warnings, without_places};
use crate::support::run;

const QUERY: &str = "SELECT * FROM t";

fn records() -> [Record; 5] {
    [&br#"{"n":1}"#[..], b"{oops", br#"{"n":"x"}"#, b"\xff\x00", br#"{"n":5}"#].map(Record::of)
}

#[test]
fn the_error_names_the_record_and_the_rows_before_it_come_out() {
    let topic = broker!().filled("bad", records());
    let outcome =
        run(&(topic.whole("t", "n INT", "'format' = 'json'") + QUERY), &["--format", "json"]);
    assert_eq!(outcome.stdout, "{\"n\":1}\n");
    assert_snapshot!(without_places(&outcome.failure()));
}

#[test]
fn what_is_skipped_is_counted_and_written_down() {
    let topic = broker!().filled("skipped", records());
    let cases =
        [("", ", 'json.ignore-parse-errors' = 'true'"), ("SET 'udfkit.on-error' = 'null';", "")];
    let reports = cases.map(|(setting, option)| {
        let folder = tempfile::tempdir().unwrap();
        let letters = folder.path().join("dead.jsonl");
        let table = topic.whole("t", "n INT", &format!("'format' = 'json'{option}"));
        let script = format!(
            "SET 'udfkit.dead-letter-path' = '{}'; {setting} {table} {QUERY}",
            letters.display()
        );
        let outcome = run(&script, &["--format", "json"]);
        format!("{}{}{}", outcome.stdout, warnings(&outcome), fs::read_to_string(letters).unwrap())
    });
    assert_snapshot!(reports.join("\n"));
}

#[test]
fn odd_messages_are_rows_or_errors_where_they_are_in_flink() {
    let broker = broker!();
    let messages = [
        None,
        Some(""),
        Some(" "),
        Some("null"),
        Some("1,a\n"),
        Some("\u{feff}{\"n\":1}"),
        Some("[]"),
    ];
    let mut answers = String::new();
    for (number, message) in messages.into_iter().enumerate() {
        let record = Record { value: message.map(Vec::from), ..Record::default() };
        let topic = broker.filled(&format!("odd-{number}"), [record]);
        for format in ["json", "csv"] {
            let script =
                topic.whole("t", "n INT, s STRING", &format!("'format' = '{format}'")) + QUERY;
            let ours = run(&script, &["--format", "json"]);
            let ours = (ours.status == Some(0)).then(|| ours.stdout.trim().to_owned());
            assert_eq!(ours, flink::try_run(&script).ok(), "{format} {message:?}");
            answers += &format!("{format} {message:?}: {}\n", ours.as_deref().unwrap_or("error"));
        }
    }
    assert_snapshot!(answers);
}

#[test]
fn a_bad_key_is_named_as_the_key() {
    let topic = broker!().filled("bad-key", [Record::keyed("plain", Some(r#"{"n":1}"#))]);
    let options = "'key.format' = 'json', 'key.fields' = 'n', 'format' = 'json'";
    assert_snapshot!(flink::refused(&(topic.whole("t", "n INT", options) + QUERY)));
}
