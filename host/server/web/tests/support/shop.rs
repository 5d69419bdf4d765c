//! A function of each kind that the page has a form for.

use udfkit::http::Connection;
use udfkit::{Result, Row};

/// Hides all of an email's mailbox but its first letter.
#[udfkit::scalar]
fn mask_email(email: &str, #[default("***")] mask: &str) -> Result<String> {
    let (mailbox, domain) = email.split_once('@').ok_or("it has no @")?;
    udfkit::log::info!("the domain is {domain}");
    let first = mailbox.chars().next().ok_or("it has nothing before the @")?;
    Ok(format!("{first}{mask}@{domain}"))
}

#[udfkit::scalar]
fn key_length(#[secret] key: &str) -> i32 {
    key.len() as i32
}

#[udfkit::scalar(name = "twice")]
fn twice_number(number: i32) -> i64 {
    i64::from(number) * 2
}

#[udfkit::scalar(name = "twice")]
fn twice_text(text: &str) -> String {
    text.repeat(2)
}

#[derive(Row)]
struct Word<'a> {
    word: &'a str,
}

/// Returns a row for each word.
#[udfkit::table]
fn split_words(text: &str) -> impl Iterator<Item = Word<'_>> {
    text.split_whitespace().map(|word| Word { word })
}

#[derive(Default, Row)]
struct TotalWeight {
    sum: i64,
}

#[udfkit::aggregate]
impl TotalWeight {
    fn accumulate(&mut self, grams: i64) {
        self.sum += grams;
    }

    fn value(&self) -> i64 {
        self.sum
    }
}

#[derive(Row)]
struct Movement {
    quantity: i32,
}

#[derive(Default, Row)]
struct RunningTotal {
    sum: i64,
}

#[udfkit::process]
impl RunningTotal {
    fn eval(&mut self, input: Movement) -> Option<i64> {
        self.sum += i64::from(input.quantity);
        Some(self.sum)
    }
}

#[udfkit::scalar]
fn notify(#[connection("notes")] service: Connection, text: &str) -> Result<i32> {
    Ok(service.post("/notes").query("text", text).send()?.status().into())
}
