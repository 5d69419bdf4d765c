//! Calls real artifacts through the harness.

use insta::assert_snapshot;
use test_support::artifacts::{PRICING_UDFS, TEST_UDFS};
use udfkit_test::{Artifact, json};

#[test]
fn calls_are_shown_as_tables() {
    let udfs = Artifact::open(&*TEST_UDFS).with_job_parameter("greeting", "hi");
    let tables = [
        Artifact::open(&*PRICING_UDFS)
            .call("PriceWithTax", json!([["10.10", 1.15], [null, 1], ["99999999.99", 2]])),
        udfs.call("split_words", json!([["to be"], [""], ["or"]])),
        udfs.call("parse_each", json!([["1,x,3"]])),
        udfs.call("panic_at", json!([[2, 1]])),
        udfs.call("pad", json!([["a", 3]])),
        udfs.call("kind_of", json!([[["x"]]])),
        udfs.call("greet", json!([["you"]])),
        udfs.call("roll", json!([[], []])),
        udfs.call("clock", json!([[]])),
    ];
    assert_snapshot!(tables.join("\n"));
}

#[test]
#[should_panic(expected = "cannot call pad: pad(text => STRING")]
fn arguments_that_do_not_fit_show_the_signature() {
    Artifact::open(&*TEST_UDFS).call("pad", json!([[1]]));
}
