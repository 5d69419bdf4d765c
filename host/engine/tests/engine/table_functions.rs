//! Lateral joins with a table function, whose rows arrive in chunks.

use insta::assert_snapshot;
use test_support::scripts::create_functions;

use crate::support::{Format, csv, json, run};

#[test]
fn one_row_expands_without_end_until_a_limit_stops_it() {
    let script = create_functions(&["count_to"])
        + "SELECT SUM(n) AS total FROM (SELECT n FROM TABLE(count_to(9223372036854775807)) t(n) LIMIT 100000);";
    assert_eq!(json(&script), "{\"total\":5000050000}\n");
}

#[test]
fn a_left_join_pads_in_order_across_chunks() {
    let script = create_functions(&["count_to"])
        + "SELECT k, n FROM (VALUES (0), (20000), (0), (8191), (8192), (3)) v(k)
           LEFT JOIN LATERAL TABLE(count_to(k)) t(n) ON MOD(n, 8192) = 0;";
    assert_snapshot!(csv(&script).replace('\n', " "), @"k,n 0, 20000,8192 20000,16384 0, 8191, 8192,8192 3,");
}

#[test]
fn rows_before_a_failed_item_are_delivered() {
    let script = create_functions(&["parse_each"])
        + "SELECT n FROM (VALUES ('1'), ('2,x,3'), ('4')) v(s), LATERAL TABLE(parse_each(s)) t(n);";
    let outcome = run(&script, Format::Csv);
    assert_eq!(outcome.output, "n\n1\n2\n");
    assert!(outcome.failure().contains("parse_each(list => '2,x,3')"));
}

#[test]
fn rows_that_borrow_their_argument_go_on_across_chunks() {
    let script = create_functions(&["split_words"])
        + "SELECT word, COUNT(*) AS n FROM (VALUES (REPEAT('to be ', 10000)), (REPEAT('or ', 9000))) v(s),
           LATERAL TABLE(split_words(s)) GROUP BY word ORDER BY word;";
    assert_snapshot!(csv(&script).replace('\n', " "), @"word,n be,10000 or,9000 to,10000");
}
