//! Files as people save them.

use test_support::files::saved_forms;

use crate::files::read_table;

const COLUMNS: &str = "n INT, s STRING";
const ALL: &str = "SELECT * FROM t";
const ROWS: &str = "n,s\n1,é\n2,b\n";

#[test]
fn each_format_reads_alike_however_it_was_saved() {
    let event = |row| format!("{{\"op\":\"c\",\"after\":{row}}}\n\n");
    let (first, second) = (r#"{"n":1,"s":"é"}"#, r#"{"n":2,"s":"b"}"#);
    for (format, clean) in [
        ("csv", "1,é\n\n2,b\n  \n".to_owned()),
        ("json", format!("\n{first}\n\n{second}\n  \n")),
        ("json", format!("[\n  {first},\n  {second}\n]\n")),
        ("json", format!("{first}\n{{\n  \"n\": 2,\n  \"s\": \"b\"\n}}\n")),
        ("debezium-json", event(first) + &event(second)),
    ] {
        for bytes in saved_forms(&clean) {
            assert_eq!(read_table(COLUMNS, format, "", &bytes, ALL).success(), ROWS, "{bytes:?}");
        }
    }
    for bytes in saved_forms("é\nb\n") {
        assert_eq!(read_table("s STRING", "raw", "", &bytes, ALL).success(), "s\né\nb\n");
    }
}

#[test]
fn an_error_names_its_line_however_the_file_was_saved() {
    let csv = "1,\"a\nb\"\n".repeat(70_000) + "x,c\n";
    let json =
        format!("[\n{} {{\n\"n\": \"x\"}}]\n", " {\"s\": \"}]\\\"\",\n\"n\": 1},\n".repeat(30_000));
    for (format, text, line) in [("csv", csv, 140_001), ("json", json, 60_003)] {
        for ending in ["\n", "\r\n", "\r"] {
            let bytes = text.replace('\n', ending).into_bytes();
            let message = read_table(COLUMNS, format, "", &bytes, "SELECT SUM(n) FROM t").failure();
            assert!(message.contains(&format!("t:{line}: ")), "{message}");
        }
    }
}

#[test]
fn an_array_may_be_longer_than_any_record() {
    let element = format!("{{\"n\":1,\"unread\":\"{}\"}}", "x".repeat(1 << 20));
    let array = format!("[{}]", vec![element; 70].join(","));
    let sum = read_table(COLUMNS, "json", "", array.as_bytes(), "SELECT SUM(n) AS n FROM t");
    assert_eq!(sum.success(), "n\n70\n");
}

#[test]
fn ignoring_errors_skips_a_bad_line_but_not_the_rest_of_a_file() {
    let read = |text: &str| {
        read_table("n INT", "json", ", 'json.ignore-parse-errors' = 'true'", text.as_bytes(), ALL)
    };
    for bad in ["{", "{\"n\":", "{\"n\":\"a", "[{\"n\":0},", "[", "title"] {
        assert_eq!(read(&format!("{bad}\n{{\"n\":1}}\n{{\"n\":2}}\n")).success(), "n\n1\n2\n");
    }
    assert_eq!(read("[\n {\"n\":1},\n {n},\n {\"n\":2}\n]").success(), "n\n1\n2\n");
    assert!(read("[\n {\"n\":1},\n {\"n\":2}\n").failure().contains("t:3: malformed JSON"));
    assert!(read("{\n \"n\":1\n}\n{\n \"n\":2\n").failure().contains("t:4: malformed JSON"));
}

#[test]
fn what_is_ambiguous_is_an_error_that_names_the_options_that_settle_it() {
    let skip = |lines| format!("'udfkit.skip-lines' = '{lines}'");
    let semicolon = || "'csv.field-delimiter' = ';'".to_owned();
    let text = "n STRING, s STRING";
    let cases: [(_, _, &[u8], _); 8] = [
        (COLUMNS, "csv", b"1,\xe9\n2,b\n", vec!["'udfkit.encoding' = 'windows-1252'".into()]),
        (text, "csv", "N,S\n1,é\n2,b\n".as_bytes(), vec![skip(1)]),
        (text, "csv", "Report,\n\nn,s\n1,é\n2,b\n".as_bytes(), vec![skip(3)]),
        (COLUMNS, "csv", "Number,Text\n1,é\n2,b\n".as_bytes(), vec![skip(1)]),
        (COLUMNS, "csv", "Report\n1,é\n2,b\n".as_bytes(), vec![skip(1)]),
        (COLUMNS, "csv", "sep=;\n1;é\n2;b\n".as_bytes(), vec![semicolon(), skip(1)]),
        (COLUMNS, "csv", "1;é\n2;b\n".as_bytes(), vec![semicolon()]),
        (
            COLUMNS,
            "json",
            b"Report\n{\"n\":1,\"s\":\"\\u00e9\"}\n{\"n\":2,\"s\":\"b\"}",
            vec![skip(1)],
        ),
    ];
    for (columns, format, file, options) in cases {
        let message = read_table(columns, format, "", file, "SELECT s FROM t").failure();
        assert!(options.iter().all(|option| message.contains(option)), "{message}");
        let options = format!(", {}", options.join(", "));
        assert_eq!(read_table(columns, format, &options, file, ALL).success(), ROWS);
    }
}

#[test]
fn an_option_can_say_that_it_is_data() {
    for (file, option) in
        [("s\nb\n", "'udfkit.skip-lines' = '0'"), ("a;b\nc;d\n", "'csv.field-delimiter' = ','")]
    {
        let read = |options: &str| read_table("s STRING", "csv", options, file.as_bytes(), ALL);
        assert!(read("").failure().contains(option.split(" = ").next().unwrap()));
        assert_eq!(read(&format!(", {option}")).success(), format!("s\n{file}"));
    }
}
