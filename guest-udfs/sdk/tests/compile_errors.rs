//! What the macros refuse, and where they point. `TRYBUILD=overwrite` accepts changed messages.

#[test]
fn unsupported_types_and_shapes() {
    trybuild::TestCases::new().compile_fail("tests/refused/*.rs");
}
