//! Any text is parsed or refused, and what is said of it can be shown.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    udfkit_sql::syntax::is_complete(text);
    let variable = |name: &str| (name != "UNSET").then(|| "é'\n`".repeat(name.len() - 1));
    match udfkit_sql::syntax::parse("fuzz.sql", text, variable) {
        Ok(statements) => statements.iter().for_each(|statement| _ = statement.text()),
        Err(error) => {
            if let Some(excerpt) = error.excerpt() {
                assert!(excerpt.text.get(excerpt.range).is_some());
            }
        }
    }
});
