//! Keeps the text of an expression or a query, to show it or to send it on.

use std::ops::ControlFlow;

use sqlparser::ast::{Expr, Query, visit_expressions_mut};
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::parse_alone;
use super::tokens::{Parsed, Tokens};
use crate::types::quoted;

/// A piece of syntax, and text that parses to it again.
#[derive(Clone, Debug)]
pub struct Written<T> {
    pub tree: Box<T>,
    pub text: String,
}

/// Its text has names in backticks, as Flink shows it, unless it uses syntax that only we can print.
pub fn expression(parser: &mut Parser<'_>) -> Parsed<Written<Expr>> {
    let start = parser.index();
    let tree = parser.parse_expr()?;
    let mut shown = tree.clone();
    _ = visit_expressions_mut(&mut shown, |part| {
        match part {
            Expr::Identifier(name) => name.quote_style = Some('`'),
            Expr::CompoundIdentifier(parts) => {
                parts.iter_mut().for_each(|name| name.quote_style = Some('`'))
            }
            _ => {}
        }
        ControlFlow::<()>::Continue(())
    });
    let text = shown.to_string();
    let reads_back = !text.contains('$')
        && !text.contains("MAP(")
        && parse_alone(&text, Parser::parse_expr) == Some(shown);
    Ok(Written {
        tree: tree.into(),
        text: if reads_back { text } else { text_from(start, parser) },
    })
}

pub fn query(parser: &mut Parser<'_>) -> Parsed<Written<Query>> {
    let start = parser.index();
    Ok(Written { tree: parser.parse_query()?, text: text_from(start, parser) })
}

/// The text of each key, without its direction, in the tokens that follow an `ORDER BY`.
pub fn sort_keys(tokens: &[TokenWithSpan]) -> Option<Vec<String>> {
    let keys = super::parser(tokens).parse_comma_separated(|parser| {
        let start = parser.index();
        parser.parse_expr()?;
        let text = text_from(start, parser);
        for words in ["ASC", "DESC", "NULLS FIRST", "NULLS LAST"] {
            parser.eat(words);
        }
        Ok(text)
    });
    keys.ok()
}

/// The tokens that the parser has taken since `start`, with a space or a newline for each gap.
fn text_from(start: usize, parser: &Parser<'_>) -> String {
    let (mut text, mut last_end) = (String::new(), parser.token_at(start).span.start);
    for token in (start..parser.index()).map(|index| parser.token_at(index)) {
        if token.span.start > last_end {
            text.push(if token.span.start.line > last_end.line { '\n' } else { ' ' });
        }
        last_end = token.span.end;
        text += &match &token.token {
            Token::SingleQuotedString(string) | Token::UnicodeStringLiteral(string) => {
                literal(string)
            }
            Token::Word(word) if word.quote_style.is_some() => quoted(&word.value),
            Token::EOF => String::new(),
            other => other.to_string(),
        };
    }
    text
}

/// A string in single quotes.
pub fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
