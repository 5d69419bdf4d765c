//! The SQL Gateway's routes.

use insta::assert_snapshot;
use serde_json::{Value, json};
use test_support::scripts::{create_functions, stream};

use super::served::Served;
use crate::servers::wait_until;

const NUMBERS: &str = "CREATE TABLE numbers (n BIGINT) WITH ('connector' = 'datagen', 'rows-per-second' = '100000000');";

#[test]
fn sessions_share_tables_and_keep_the_rest_to_themselves() {
    let server = Served::start();
    let (first, second) = (server.session(), server.session());
    for sql in [
        "CREATE DATABASE shop",
        "USE shop",
        "CREATE TABLE orders (id INT)",
        "INSERT INTO orders VALUES (1), (2)",
        "CREATE TEMPORARY VIEW own AS SELECT 1",
        "SET 'table.local-time-zone' = 'Asia/Tokyo'",
    ] {
        first.rows(sql);
    }
    assert_eq!(second.rows("SELECT * FROM shop.orders"), json!([[1], [2]]));
    assert_eq!(second.rows("SHOW CURRENT DATABASE"), json!([["default_database"]]));
    assert_eq!(first.rows("SHOW TABLES"), json!([["orders"], ["own"]]));
    assert_eq!(second.rows("SHOW TABLES IN shop"), json!([["orders"]]));
    assert_eq!(
        server.get(&first.path)["properties"],
        json!({ "table.local-time-zone": "Asia/Tokyo" })
    );
    assert_eq!(server.get(&second.path)["properties"], json!({}));

    second.rows("DROP TABLE shop.orders");
    assert!(first.error("SELECT * FROM orders").contains("there is no table or view `orders`"));
}

#[test]
fn tables_that_are_created_at_the_same_time_are_all_kept() {
    let server = Served::start();
    let create = |number| {
        server.session().submit(&format!("CREATE TABLE t{number} AS SELECT {number} AS n"))
    };
    Vec::from_iter((0..20).map(create)).iter_mut().for_each(|it| _ = it.rest().unwrap());
    assert_eq!(server.session().rows("SHOW TABLES").as_array().unwrap().len(), 20);
}

#[test]
fn a_slow_create_holds_no_other_up_and_the_first_to_finish_has_the_name() {
    let server = Served::with("CREATE TABLE gate (n INT);");
    let follows = json!({ "udfkit.memory-table.follow": "true" });
    let mut slow =
        server.session().submit_with("CREATE TABLE t AS SELECT * FROM gate LIMIT 1", follows);
    wait_until("it runs", || slow.status() == "RUNNING");
    let other = server.session();
    other.rows("CREATE TABLE t AS SELECT 'other' AS whose");
    other.rows("CREATE DATABASE d");
    other.rows("INSERT INTO gate VALUES (1)");
    assert!(slow.rest().unwrap_err().contains("the table `t` already exists"));
    assert_eq!(other.rows("SELECT * FROM t"), json!([["other"]]));
}

#[test]
fn an_open_result_outlasts_many_later_statements() {
    let server = Served::start();
    let (mut open, page) = (server.session().submit("SELECT 7"), server.page());
    let first = page.last("SET 'a' = 'b'");
    (0..3).for_each(|_| _ = page.last(&"SET 'a' = 'b';".repeat(200)));
    wait_until("the history is cut", || server.send("GET", &first, Value::Null).0 == 404);
    assert_eq!(open.rest(), Ok(json!([[7]])));
}

#[test]
fn a_statements_settings_hold_for_it_alone() {
    let server = Served::start();
    let (session, tokyo) = (server.session(), json!({ "table.local-time-zone": "Asia/Tokyo" }));
    let sql = "SELECT CAST(TO_TIMESTAMP_LTZ(0, 0) AS STRING), '${HOME}'";
    assert_eq!(
        session.submit_with(sql, tokyo.clone()).rest(),
        Ok(json!([["1970-01-01 09:00:00.000", "${HOME}"]]))
    );
    session.submit_with("CREATE TEMPORARY VIEW v AS SELECT 1", tokyo).rest().unwrap();
    assert_eq!(session.rows(sql)[0][0], "1970-01-01 00:00:00.000");
}

#[test]
fn a_page_can_be_fetched_again_and_none_is_lost() {
    let server = Served::with(&create_functions(&["count_to"]));
    let mut operation = server.session().submit("SELECT * FROM LATERAL TABLE(count_to(12000))");
    let first = operation.page("JSON").unwrap();
    assert_eq!(server.get(&format!("{}/result/0", operation.path)), first);
    assert_eq!(server.send("GET", &format!("{}/result/2", operation.path), Value::Null).0, 400);

    let first =
        first["results"]["data"].as_array().unwrap().iter().map(|row| row["fields"].clone());
    let all = first.chain(operation.rest().unwrap().as_array().unwrap().clone());
    assert!(all.eq((1..=12_000).map(|n| json!([n]))));
}

#[test]
fn a_reader_that_takes_nothing_holds_its_query_up_and_closing_stops_it() {
    let server = Served::with(NUMBERS);
    let session = server.session();
    let mut operation = session.submit("SELECT * FROM numbers");
    operation.page("JSON").unwrap();
    let read = || server.get("api/statements")[0]["rowsRead"].as_u64().unwrap();
    let mut last = 0;
    wait_until("the query waits", || {
        std::thread::sleep(std::time::Duration::from_millis(300));
        std::mem::replace(&mut last, read()) == last
    });
    assert!(last < 1_000_000, "{last}");

    server.ok("DELETE", &session.path, Value::Null);
    wait_until("the query stops", || server.get("health")["runningStatements"] == 0);
    assert!(operation.page("JSON").unwrap_err().contains("does not exist"));
}

#[test]
fn a_reader_that_has_gone_does_not_hold_up_the_writers_of_a_table() {
    let server = Served::with(&(stream(2000) + "CREATE TABLE copy AS SELECT * FROM s;"));
    let mut gone = server.session().submit("SELECT * FROM copy");
    wait_until("the query fails", || gone.status() == "ERROR");
    assert!(gone.rest().unwrap_err().contains("held up every INSERT into `copy`"));
    let jobs = server.session().rows("SHOW JOBS");
    assert_eq!([&jobs[0][2], &jobs[1][2]], ["RUNNING", "FAILED"]);
}

#[test]
fn cancelling_ends_a_function_that_loops() {
    let server = Served::with(&create_functions(&["spin"]));
    let session = server.session();
    session.rows("SET 'udfkit.limit.time' = '1 h'");
    let mut operations = [(); 3].map(|()| session.submit("SELECT spin(1)"));
    assert_eq!(session.rows("SELECT 0"), json!([[0]]));
    for operation in &mut operations {
        let cancelled = server.ok("POST", &format!("{}/cancel", operation.path), Value::Null);
        assert_eq!(cancelled["status"], "CANCELED");
        assert!(operation.rest().unwrap_err().contains("cancelled"));
    }
    assert_eq!(session.rows("SELECT 1"), json!([[1]]));
}

#[test]
fn an_insert_outlasts_its_session_and_its_failure_is_its_own() {
    let server = Served::with(&(stream(100) + &create_functions(&["panic_at"])));
    let first = server.session();
    first.rows("CREATE TABLE sink (v BIGINT) WITH ('connector' = 'blackhole')");
    let job = first.rows("INSERT INTO sink SELECT v FROM s")[0][0].take();
    let failing = first.rows("INSERT INTO sink SELECT panic_at(v, 3) FROM s")[0][0].take();
    wait_until("the second fails", || first.rows("SHOW JOBS")[1][2] == "FAILED");
    first.rows("SHOW TABLES");
    server.ok("DELETE", &first.path, Value::Null);

    let second = server.session();
    assert_eq!(second.rows("SHOW JOBS")[0][2], "RUNNING");
    let why = server.get(&format!("v1/jobs/{}/exceptions", failing.as_str().unwrap()));
    assert!(why.to_string().contains("the function panic_at failed"), "{why}");
    let stop = format!("STOP JOB '{}'", job.as_str().unwrap());
    second.rows(&stop);
    assert!(second.error(&stop).contains("the job has ended already: it is CANCELED"));
}

#[test]
fn mistakes_are_told_as_flinks_clients_expect() {
    let server = Served::start();
    let session = server.session();
    let deep = format!("SELECT {}1", "1 + ".repeat(20_000));
    let errors = [
        "SELECT 1 +\n nope",
        "SELECT 1; SELECT 2",
        "",
        "EXECUTE STATEMENT SET BEGIN INSERT INTO t VALUES (1);",
        &deep,
    ];
    assert_snapshot!(errors.map(|sql| session.error(sql)).join("\n\n"), @r#"
    Caused by: udfkit.StatementException: At line 2, column 2: there is no column `nope`
    	at udfkit

    Caused by: udfkit.StatementException: a request takes one statement, and this has 2
    	at udfkit

    Caused by: udfkit.StatementException: a request takes one statement, and this has 0
    	at udfkit

    Caused by: udfkit.StatementException: At line 1, column 54: expected INSERT or END, but the statement ends here
    note: Encountered "<EOF>"
    	at udfkit

    Caused by: udfkit.StatementException: At line 1, column 1: the statement is nested more than 1000 levels deep
    	at udfkit
    "#);
}

#[test]
fn a_name_with_a_hyphen_is_shown_in_backticks() {
    let server = Served::start();
    assert!(
        server
            .session()
            .error("SELECT * FROM db.raw-orders-2 o")
            .contains("needs backticks: `raw-orders-2`")
    );
    assert!(!server.session().error("SELECT * FROM raw - orders").contains("backticks"));
}

#[test]
fn sessions_and_running_statements_have_limits() {
    let server = Served::with(&stream(1));
    let sessions = Vec::from_iter((0..100).map(|_| server.session()));
    assert_eq!(server.send("POST", "v2/sessions", json!({})).0, 429);
    let running =
        Vec::from_iter(sessions[..64].iter().map(|session| session.submit("SELECT * FROM s")));
    wait_until("all run", || running.iter().all(|it| it.status() == "FINISHED"));
    assert!(sessions[64].error("SELECT 1").contains("its limit of 64 statements"));

    let job = sessions[64].rows("SHOW JOBS")[0][0].take();
    sessions[64].rows(&format!("STOP JOB '{}'", job.as_str().unwrap()));
    assert_eq!(sessions[64].rows("SELECT 1"), json!([[1]]));
    server.ok("DELETE", &sessions[99].path, Value::Null);
    server.session();
}

#[test]
fn a_session_is_configured_and_completes_names() {
    let server = Served::start();
    let session = server.session();
    let configure = |sql: &str| {
        server
            .send(
                "POST",
                &format!("{}/configure-session", session.path),
                json!({ "statement": sql }),
            )
            .0
    };
    assert_eq!(
        [
            configure("CREATE TEMPORARY TABLE customers (id INT)"),
            configure("SELECT 1"),
            configure("USE nope")
        ],
        [200, 400, 400]
    );
    let typed = json!({ "statement": "SELECT * FROM cust WHERE", "position": 18 });
    let completed = server.ok("GET", &format!("{}/complete-statement", session.path), typed);
    assert_eq!(completed["candidates"], json!(["customers"]));
}
