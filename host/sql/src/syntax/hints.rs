//! Reads `/*+ OPTIONS('key' = 'value') */`. Other hints only tune a plan, and are comments here.

use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer, Whitespace};

use super::dialect::Flink;
use super::tokens::{Parsed, Tokens};
use super::{Name, Property, parser, significant, split_location};
use crate::diagnostics::{Error, OptionsHint, Place};

impl Place {
    /// The options of each hint after a name that lies here.
    pub fn options_hints(&self) -> impl Iterator<Item = &OptionsHint> {
        let hints = self.source.hints.get().into_iter().flatten();
        hints.filter(|(end, _)| (self.span.start..=self.span.end).contains(end))
    }

    /// The options of the hint after this name of a table.
    pub fn options_hint(&self, table: &Name) -> &[Property] {
        let mut hints = self.source.hints.get().into_iter().flatten();
        hints.find(|(end, _)| *end == table.span().end).map_or(&[], |(_, options)| options)
    }
}

pub fn find(tokens: &[TokenWithSpan]) -> Result<Vec<OptionsHint>, (Error, Span)> {
    let mut hints = Vec::new();
    for (position, TokenWithSpan { token, span }) in tokens.iter().enumerate() {
        let Token::Whitespace(Whitespace::MultiLineComment(comment)) = token else { continue };
        let Some(hint) =
            comment.strip_prefix('+').filter(|hint| hint.to_uppercase().contains("OPTIONS"))
        else {
            continue;
        };
        let malformed = |why: String| {
            let error = Error::new(format!("the OPTIONS hint is malformed: {why}"));
            (error.with_help("write /*+ OPTIONS('key' = 'value', …) */"), *span)
        };
        let inside = Tokenizer::new(&Flink, hint).tokenize_with_location();
        let inside = significant(inside.map_err(|error| malformed(error.message))?);
        let options =
            options(&mut parser(&inside)).map_err(|error| malformed(split_location(error).0))?;
        if options.is_empty() {
            continue;
        }
        let misplaced =
            || (Error::new("an OPTIONS hint belongs right after a table's name"), *span);
        let name_end = table_name_end(&tokens[..position]).ok_or_else(misplaced)?;
        hints.push((name_end, options.iter().map(|option| option.moved_to(*span)).collect()));
    }
    Ok(hints)
}

fn options(parser: &mut Parser<'_>) -> Parsed<Vec<Property>> {
    let mut options = Vec::new();
    while parser.peek_token_ref().token != Token::EOF {
        if parser.eat("OPTIONS") {
            options.extend(parser.list(Tokens::property)?);
        } else {
            parser.advance_token();
        }
    }
    Ok(options)
}

/// Where the last of these tokens ends, if they end in a table's name.
fn table_name_end(before: &[TokenWithSpan]) -> Option<Location> {
    let mut backwards =
        before.iter().rev().filter(|token| !matches!(token.token, Token::Whitespace(_))).peekable();
    let last = backwards.next().filter(|last| matches!(last.token, Token::Word(_)))?;
    while backwards.next_if(|token| token.token == Token::Period).is_some() {
        backwards.next();
    }
    let introduces_table = match &backwards.next()?.token {
        Token::Word(word) => ["FROM", "JOIN", "INTO", "OVERWRITE", "TABLE"]
            .iter()
            .any(|w| word.value.eq_ignore_ascii_case(w)),
        other => *other == Token::Comma,
    };
    introduces_table.then_some(last.span.end)
}
