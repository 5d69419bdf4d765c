//! The functions and tables that a statement names.
//!
//! It goes by the tokens, since a cluster has syntax that the embedded engine cannot parse.

use std::collections::HashSet;

use sqlparser::tokenizer::{Span, Token, TokenWithSpan};
use udfkit_sql::syntax::{Name, Piece, is_word};
use udfkit_sql::types::quoted;

/// How a whole script calls its functions, by the last parts of their names.
#[derive(Default)]
pub struct Uses {
    by_name: HashSet<String>,
    beside_watermark: HashSet<String>,
}

impl Uses {
    pub fn of(script: &[Piece]) -> Self {
        let mut uses = Self::default();
        for Piece { tokens, .. } in script {
            let has_watermark = tokens.iter().any(|token| is_word(token, "WATERMARK"));
            for call in calls(tokens) {
                uses.by_name.extend(call.names_an_argument().then(|| call.name.to_lowercase()));
                uses.beside_watermark.extend(has_watermark.then(|| call.name.to_lowercase()));
            }
        }
        uses
    }

    pub fn names_an_argument_of(&self, function: &Name) -> bool {
        has(&self.by_name, function)
    }

    /// Also through a computed column.
    pub fn may_compute_watermark_with(&self, function: &Name) -> bool {
        has(&self.beside_watermark, function)
    }
}

fn has(names: &HashSet<String>, name: &Name) -> bool {
    name.0.last().is_some_and(|last| names.contains(&last.value.to_lowercase()))
}

/// A name with a bracket after it.
pub struct Call<'t> {
    pub name: &'t str,
    pub span: Span,
    /// The rest of the statement, after that bracket.
    pub rest: &'t [TokenWithSpan],
}

impl Call<'_> {
    pub fn is(&self, names: &[&str]) -> bool {
        names.iter().any(|name| name.eq_ignore_ascii_case(self.name))
    }

    pub fn names_an_argument(&self) -> bool {
        let mut depth = 0;
        for token in self.rest {
            match token.token {
                Token::RArrow if depth == 0 => return true,
                Token::RParen if depth == 0 => break,
                Token::LParen => depth += 1,
                Token::RParen => depth -= 1,
                _ => {}
            }
        }
        false
    }
}

pub fn calls(tokens: &[TokenWithSpan]) -> impl Iterator<Item = Call<'_>> {
    tokens.windows(3).enumerate().filter_map(|(at, three)| {
        match (&three[1].token, &three[2].token) {
            // What follows these names is a list of columns.
            _ if is_any(&three[0], &["TABLE", "VIEW", "EXISTS", "INTO"]) => None,
            (Token::Word(word), Token::LParen) => {
                Some(Call { name: &word.value, span: three[1].span, rest: &tokens[at + 3..] })
            }
            _ => None,
        }
    })
}

/// The last part of the name of each table or view that is read.
pub fn relations(tokens: &[TokenWithSpan]) -> Vec<&str> {
    // For each open bracket, whether a comma there comes between tables.
    let (mut in_from, mut names) = (vec![false], Vec::new());
    for (at, token) in tokens.iter().enumerate() {
        let lists_tables = in_from.last() == Some(&true);
        match token.token {
            Token::LParen | Token::LBracket => in_from.push(false),
            Token::RParen | Token::RBracket => _ = in_from.pop(),
            _ if is_any(token, &["FROM", "SELECT", "WHERE", "GROUP", "ORDER", "WINDOW"]) => {
                in_from.pop();
                in_from.push(is_word(token, "FROM"));
            }
            _ => {}
        }
        // The table of a CREATE TABLE is not read.
        if is_any(token, &["FROM", "JOIN"])
            || is_word(token, "TABLE") && at > 2
            || token.token == Token::Comma && lists_tables
        {
            names.extend(last_part(&tokens[at + 1..]));
        }
    }
    names
}

pub fn is_any(token: &TokenWithSpan, words: &[&str]) -> bool {
    words.iter().any(|word| is_word(token, word))
}

/// A name as SQL.
pub fn written(name: &Name) -> String {
    Vec::from_iter(name.0.iter().map(|part| quoted(&part.value))).join(".")
}

fn last_part(mut tokens: &[TokenWithSpan]) -> Option<&str> {
    while let [_, period, rest @ ..] = tokens
        && period.token == Token::Period
    {
        tokens = rest;
    }
    let Token::Word(word) = &tokens.first()?.token else { return None };
    Some(&word.value)
}
