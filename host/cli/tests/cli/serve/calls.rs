//! The form that calls a function, and the upload of an artifact.

use std::fs;

use insta::assert_snapshot;
use serde_json::{Value, json};
use test_support::artifacts::{KINDS_UDFS, TEST_UDFS};

use super::served::{Page, Served, serve, words};
use crate::servers::empty_folder;

/// It has every function of both test artifacts, by way of their upload.
fn server(name: &str) -> (Served, Page) {
    let server = Served::of(serve(&["--port=0"]).env("UDFKIT_HOME", empty_folder(name)));
    let page = server.page();
    for (name, path) in [("tests", &*TEST_UDFS), ("kinds", &*KINDS_UDFS)] {
        let (status, reply) = server.exchange(
            "POST",
            &format!("api/artifacts?name={name}"),
            &[],
            &fs::read(path).unwrap(),
        );
        let stored: Value = serde_json::from_str(&reply).unwrap();
        assert!(status == 200 && stored["id"].as_str().unwrap().starts_with("cfa-"), "{reply}");
        let sql = stored["sql"]
            .as_str()
            .unwrap()
            .replace("CREATE FUNCTION", "CREATE OR REPLACE TEMPORARY SYSTEM FUNCTION");
        assert_eq!(server.get(&page.last(&sql))["state"], "finished");
    }
    (server, page)
}

fn call(server: &Served, page: &Page, function: &str, overload: usize, rows: Value) -> Value {
    let form = json!({ "function": format!("`{function}`"), "overload": overload, "rows": rows });
    server.ok("POST", &format!("{}/calls", page.path), form)
}

#[test]
fn a_form_calls_each_kind_of_function() {
    let (server, page) = server("forms");
    let told = |function, overload, rows| {
        let outcome = call(&server, &page, function, overload, rows);
        let rows = outcome["result"]["rows"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|row| row["cells"].to_string());
        let error = Some(&outcome["error"]).filter(|error| !error.is_null()).map(words);
        let others = ["invalid", "logs"]
            .into_iter()
            .flat_map(|key| outcome[key].as_array().unwrap())
            .map(Value::to_string);
        let lines = [outcome["sql"].as_str().unwrap().to_owned()]
            .into_iter()
            .chain(rows)
            .chain(error)
            .chain(others);
        Vec::from_iter(lines).join("\n")
    };
    let outcomes = [
        told("pad", 0, json!([{ "text": "'${HOME}", "width": "9" }])),
        told("pad", 0, json!([{ "text": "a", "filler": "-" }])),
        told("pad", 0, json!([{ "text": null }])),
        told("pad", 0, json!([{ "text": "a", "width": "1.5" }])),
        told("chatty", 0, json!([{ "value": "-9223372036854775808" }])),
        told("parse_int", 0, json!([{ "text": "x" }])),
        told("larger", 0, json!([{ "a": "1", "b": "NaN" }])),
        told("total", 0, json!([{ "numbers": "[]" }])),
        told("invert", 0, json!([{ "map": "{}" }])),
        told("prefixed", 0, json!([{ "prefix": "n", "numbers": "[1, 2]" }])),
        told("is_allowed", 0, json!([{ "value": "2", "allowed": "1,2" }])),
        told("mean", 0, json!([{ "numbers": "[1, 2]" }, { "numbers": "[4, 5]" }])),
        told("mean", 0, json!([{ "numbers": "[1, 2]" }, { "numbers": "[4]" }])),
        told(
            "second_largest",
            0,
            json!([{ "number": "1" }, { "number": null }, { "number": "4" }]),
        ),
        told("careless", 0, json!([{ "how": "panic", "text": "hunter2" }])),
    ];
    assert_snapshot!(outcomes.join("\n\n"), @r#"
    SELECT `pad`('''${HOME}', 9) AS `result`
    ["'${HOME}."]

    SELECT `pad`(`text` => 'a', `filler` => '-') AS `result`
    ["a----"]

    SELECT `pad`(CAST(NULL AS STRING)) AS `result`
    [null]


    {"row":0,"name":"width","message":"expected a whole number that fits INT, found 1.5"}

    SELECT `chatty`(CAST('-9223372036854775808' AS BIGINT)) AS `result`
    ["-9223372036854775808"]
    {"level":"warn","source":"chatty","message":"saw -9223372036854775808"}

    SELECT `parse_int`('x') AS `result`
    the function parse_int failed: invalid digit found in string; the call was parse_int(text => 'x')

    SELECT `larger`(CAST('1.0' AS DOUBLE), CAST('NaN' AS DOUBLE)) AS `result`
    ["NaN"]

    SELECT `total`(`numbers`) AS `result` FROM (VALUES
      ROW(CAST(ARRAY_REMOVE(ARRAY[CAST(NULL AS INT)], CAST(NULL AS INT)) AS ARRAY<INT NOT NULL>))
    ) AS `input`(`numbers`)
    ["0"]

    SELECT `invert`(CAST(MAP_FROM_ARRAYS(ARRAY_REMOVE(ARRAY[CAST(NULL AS INT)], CAST(NULL AS INT)), ARRAY_REMOVE(ARRAY[CAST(NULL AS STRING)], CAST(NULL AS STRING))) AS MAP<INT NOT NULL, STRING>)) AS `result`
    [{"entries":[]}]

    SELECT * FROM LATERAL TABLE(`prefixed`('n', 1, 2)) LIMIT 1000
    ["n1"]
    ["n2"]

    SELECT `is_allowed`(2, '1,2') AS `result`
    ["TRUE"]
    {"level":"info","source":"is_allowed","message":"parsing 1,2"}

    SELECT `mean`(`numbers1`, `numbers2`) AS `result` FROM (VALUES
      ROW(CAST('1.0' AS DOUBLE), CAST('2.0' AS DOUBLE)),
      ROW(CAST('4.0' AS DOUBLE), CAST('5.0' AS DOUBLE))
    ) AS `input`(`numbers1`, `numbers2`)
    ["3.0"]
    {"level":"debug","source":"mean","message":"[1.0, 2.0]"}
    {"level":"debug","source":"mean","message":"[4.0, 5.0]"}


    {"row":1,"name":"numbers","message":"each row needs as many values as the first"}

    SELECT `second_largest`(`number`) AS `result` FROM (VALUES
      ROW(CAST('1' AS INT)),
      ROW(CAST(NULL AS INT)),
      ROW(CAST('4' AS INT))
    ) AS `input`(`number`)
    ["1"]

    SELECT `careless`('panic', '******') AS `result`
    the function careless failed: it panicked: found ******, at tests/guest-kinds/src/secrets.rs:12:20; the call was careless(how => 'panic', text => '******')
    {"level":"debug","source":"careless","message":"panic with \"******\""}
    "#);
    assert_eq!(
        server.refusal("POST", "api/artifacts?name=text", json!("no wasm"))[..21],
        *"400 cannot load text:"
    );
}

#[test]
fn the_examples_of_every_form_make_a_call() {
    let (server, page) = server("examples");
    let catalog = server.get(&format!("{}/catalog", page.path));
    // These take seconds, or all the memory.
    let is_harmless =
        |name: &str| !["spin", "dawdle", "allocate", "leak"].iter().any(|it| name.starts_with(it));
    for function in
        catalog["functions"].as_array().unwrap().iter().filter(|it| it["kind"] != "process")
    {
        let name = function["name"].as_str().unwrap();
        for (number, overload) in function["overloads"]
            .as_array()
            .unwrap()
            .iter()
            .enumerate()
            .filter(|_| is_harmless(name))
        {
            let examples = overload["parameters"]
                .as_array()
                .unwrap()
                .iter()
                .map(|it| (it["name"].as_str().unwrap(), it["example"].clone()));
            let outcome = call(&server, &page, name, number, json!([Value::from_iter(examples)]));
            let is_called = outcome["error"]["message"]
                .as_str()
                .is_none_or(|why| why.starts_with(&format!("the function {name} failed")));
            assert!(outcome["invalid"] == json!([]) && is_called, "{name}: {outcome}");
        }
    }
}

#[test]
fn a_value_of_every_type_reaches_the_function_unchanged() {
    let (server, page) = server("values");
    page.last("SET 'table.local-time-zone' = 'Asia/Tokyo'");
    let value = r#"{"flag": false, "type": -128, "small": 1, "int": -2147483648, "big": 9007199254740993, "single": 0.1, "double": -1e300,
        "narrow": -0.9, "wide": 9999999999999999999999999999.9999999999, "borrowed": "", "owned": "a ", "bytes": "AP8=", "day": "0001-01-01",
        "clock": "23:59:59.12", "local": "9999-12-31 23:59:59.999999", "instant": "2020-01-01T00:00:00+01:00", "nanos": "2020-01-01 00:00:00.000000001"}"#;
    let outcome = call(&server, &page, "echo_scalars", 0, json!([{ "value": value }]));
    assert_snapshot!(format!("{}\n{}", outcome["invalid"], outcome["result"]["rows"][0]["cells"][0]["entries"]), @r#"
    []
    [["flag","FALSE"],["type","-128"],["small","1"],["int","-2147483648"],["big","9007199254740993"],["single","0.1"],["double","-1.0E300"],["narrow","-0.9"],["wide","9999999999999999999999999999.9999999999"],["borrowed",""],["owned","a "],["bytes","x'00ff'"],["day","0001-01-01"],["clock","23:59:59.12"],["local","9999-12-31 23:59:59.999999"],["instant","2020-01-01 08:00:00.000000"],["nanos","2020-01-01 00:00:00.000000001"]]
    "#);
}
