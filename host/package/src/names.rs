//! The Java names of an artifact's functions.

use anyhow::{Result, bail, ensure};
use udfkit_runtime::{Artifact, Function};

use crate::overloads::is_variadic;

/// The functions of an artifact, grouped by name.
pub fn overload_sets(artifact: &Artifact) -> impl Iterator<Item = &[Function]> {
    artifact.functions().chunk_by(|a, b| a.name() == b.name())
}

/// `price_with_tax` as `PriceWithTax`.
pub fn class_name(name: &str) -> String {
    let capitalized = |word: &str| {
        let mut letters = word.chars();
        letters
            .next()
            .map(|first| first.to_ascii_uppercase())
            .into_iter()
            .chain(letters)
            .collect::<String>()
    };
    name.split('_').map(capitalized).collect()
}

/// For a function that has one signature and defaults, the second class that it gets.
///
/// Flink takes named arguments only from a class with one signature, and then passes an argument
/// that is left out as NULL. This class has a signature for each number of arguments.
pub fn positional_class_name(artifact: &Artifact, function: &str) -> Option<String> {
    let [only] = Vec::from_iter(artifact.find(function))[..] else { return None };
    let has_defaults = only.parameters().iter().any(|parameter| parameter.default.is_some());
    (has_defaults && only.state().is_none()).then(|| format!("positional.{}", class_name(function)))
}

/// For a variadic function, the second class that it gets. It takes any number of arguments, by
/// means that Confluent Cloud refuses.
pub fn variadic_class_name(artifact: &Artifact, function: &str) -> Option<String> {
    artifact.find(function).any(is_variadic).then(|| format!("variadic.{}", class_name(function)))
}

/// Checks the value of `--java-package`.
pub fn java_package(name: &str) -> Result<String> {
    let is_part = |part: &str| is_word(part) && !part.starts_with(char::is_numeric);
    if let Some(part) = name.split('.').find(|part| !is_part(part)) {
        bail!(
            "`{part}` is no Java name, which has letters, digits and `_` and starts with no digit: \
             write such names with dots between them, such as com.acme.udf"
        );
    }
    let is_within = |package| format!("{name}.").starts_with(package);
    ensure!(
        !["java.", "udfkit.flink."].into_iter().any(is_within),
        "the packages `java` and `udfkit.flink` are taken: name your own, such as com.acme.udf"
    );
    Ok(name.into())
}

/// A class file limits the length of a name, and encodes characters beyond U+FFFF differently.
pub(crate) fn is_word(text: &str) -> bool {
    let is_letter = |c: char| c.len_utf16() == 1 && c.is_alphanumeric() || c == '_';
    (1..=200).contains(&text.len()) && text.chars().all(is_letter)
}
