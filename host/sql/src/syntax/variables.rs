//! Replaces each `${NAME}` of a script, apart from those in comments.

use std::sync::{Arc, LazyLock};

use regex::Regex;
use sqlparser::tokenizer::{Location, Span};

use crate::diagnostics::{Error, Replacement, Result, Source, secrets};

/// Quoted text is matched only so that `--` inside it does not pass for a comment.
static COMMENT_OR_QUOTED: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r"'[^']*'|`[^`]*`|--[^\n]*|/\*[^+](?s:.*?)\*/").expect("a valid pattern")
});
static VARIABLE: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\$\{([A-Za-z_][A-Za-z0-9_]*)\}").expect("a valid pattern"));

pub(super) fn expand(
    name: &str,
    written: &str,
    variable: impl Fn(&str) -> Option<String>,
) -> Result<Source> {
    let mut source = Source {
        name: name.into(),
        written: secrets::starred(written, secrets::find(written)),
        ..Source::default()
    };
    let mut enclosures = COMMENT_OR_QUOTED.find_iter(written).peekable();
    let mut copied = 0;
    for captures in VARIABLE.captures_iter(written) {
        let (reference, name) = (captures.get_match().range(), &captures[1]);
        while enclosures.next_if(|enclosure| enclosure.end() <= reference.start).is_some() {}
        let enclosure = enclosures.peek().filter(|enclosure| enclosure.start() < reference.start);
        let quote = match enclosure.map(|enclosure| &enclosure.as_str()[..1]) {
            Some("-" | "/") => continue,
            quote => quote,
        };

        source.expanded += &written[copied..reference.start];
        copied = reference.end;
        let start = source.expanded.len();
        let Some(value) = variable(name) else {
            return Err(unset(name, source, reference.start));
        };
        // Inside quotes a value is data: a quote in it must not end the string.
        match quote {
            Some(quote) => source.expanded += &value.replace(quote, &quote.repeat(2)),
            None => source.expanded += &value,
        }
        let expanded = start..source.expanded.len();
        source.replacements.push(Replacement { written: reference, expanded });
    }
    source.expanded += &written[copied..];
    let quoted = secrets::find(&source.expanded).map(|secret| &source.expanded[secret]);
    source.secrets =
        quoted.flat_map(|secret| [secret.to_owned(), secret.replace("''", "'")]).collect();
    Ok(source)
}

fn unset(name: &str, mut source: Source, offset: usize) -> Error {
    let line = source.expanded.matches('\n').count() + 1;
    let column = source.expanded.chars().rev().take_while(|&c| c != '\n').count() + 1;
    let at = |column: usize| Location::new(line as u64, column as u64);
    let span = Span::new(at(column), at(column + name.len() + "${}".len()));
    source.expanded += &source.written[offset..];
    Error::new(format!("the variable {name} is not set"))
        .with_help(format!("set {name} in the environment, or in a file given with --env-file"))
        .at(&Arc::new(source).place(span))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expanded(script: &str) -> Result<String> {
        let variable = |name: &str| (name == "A").then(|| "it's".to_owned());
        expand("test.sql", script, variable).map(|source| source.expanded)
    }

    #[test]
    fn comments_are_left_alone_and_quotes_are_escaped() {
        let script = "'--${A}' ${A} -- ${B}\n/* ${B} */ '${1}'";
        assert_eq!(expanded(script).unwrap(), "'--it''s' it's -- ${B}\n/* ${B} */ '${1}'");
    }

    #[test]
    fn an_unset_variable_is_shown_as_written() {
        let error = expanded("\né '${A}' ${B};").unwrap_err();
        let excerpt = error.excerpt().unwrap();
        assert_eq!((excerpt.line, &excerpt.text[excerpt.range]), (2, "${B}"));
    }
}
