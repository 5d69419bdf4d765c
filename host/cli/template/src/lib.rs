//! Functions for Flink SQL. `udfkit test` builds them and runs the scripts in tests/.

use udfkit::{Result, Row};

/// Hides all of an email's mailbox but its first letter.
#[udfkit::scalar]
fn mask_email(email: &str) -> Result<String> {
    let (mailbox, domain) = email.split_once('@').ok_or("it has no @")?;
    let first = mailbox.chars().next().ok_or("it has nothing before the @")?;
    Ok(format!("{first}***@{domain}"))
}

#[derive(Row)]
struct Word<'a> {
    word_index: i32,
    word: &'a str,
}

/// Returns a row for each word, numbered from 1.
#[udfkit::table]
fn split_words(text: &str) -> impl Iterator<Item = Word<'_>> {
    (1..)
        .zip(text.split_whitespace())
        .map(|(word_index, word)| Word { word_index, word })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn functions_are_ordinary_rust() {
        assert_eq!(mask_email("ada@example.com").unwrap(), "a***@example.com");
        assert_eq!(split_words("to be").count(), 2);
    }
}
