//! Flink's SQL syntax, on top of sqlparser: its queries and expressions, and our statements.

mod alteration;
mod bare_values;
mod command;
mod data_type;
mod dialect;
mod hints;
mod keyword_calls;
mod length;
mod order_by;
mod script;
mod show;
mod statement;
mod table_definition;
mod time_calls;
mod tokens;
mod variables;
mod written;

use std::sync::Arc;

use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan, Tokenizer, Word};

pub use command::*;
pub use data_type::cast_target;
use dialect::Flink;
pub use dialect::TABLE_ARGUMENT;
pub use order_by::{result_order, sort_column, sort_options};
pub use script::{Statement, parse, split, statements};
pub use show::{Pattern, Show};
use tokens::Tokens;
pub use written::{Written, literal, sort_keys};

use crate::diagnostics::{Error, Place, Result, Source};
pub use crate::diagnostics::{Property, Text};

/// Each parenthesis, subquery or function call takes one or two of these levels.
const MAX_NESTING: usize = 200;

/// A message and its place. `None` is the end of the statement.
type Mistake = (String, Option<Location>);

/// What stands between two semicolons of a script.
#[derive(Clone)]
pub struct Piece {
    pub tokens: Vec<TokenWithSpan>,
    /// With any hint that follows the last token.
    pub place: Place,
    pub statement: Result<Statement>,
}

fn split_script(source: &Arc<Source>) -> Result<Vec<Piece>> {
    length::check_lists(&source.expanded)
        .map_err(|(error, at)| error.at(&source.place(Span::new(at, at))))?;
    let tokens =
        Tokenizer::new(&Flink, &source.expanded).tokenize_with_location().map_err(|error| {
            Error::new(lowercased(&error.message))
                .at(&source.place(Span::new(error.location, error.location)))
        })?;
    if let Some(token) =
        tokens.iter().find(|token| matches!(token.token, Token::DoubleQuotedString(_)))
    {
        return Err(Error::new("Flink SQL has no double quotes")
            .with_help("write a string as 'text', and an identifier as `name`")
            .at(&source.place(token.span)));
    }
    if let Some((error, span)) = tokens.iter().find_map(stray_character) {
        return Err(error.at(&source.place(span)));
    }
    let hints = hints::find(&tokens).map_err(|(error, span)| error.at(&source.place(span)))?;
    source.hints.get_or_init(|| hints);
    let piece = |tokens: &[TokenWithSpan]| {
        let place = source.place(Span::union_iter(tokens.iter().map(|token| token.span)));
        let hints =
            place.options_hints().flat_map(|(_, options)| options).map(|option| option.key.span);
        let whole = place.with_span(Span::union_iter(hints.chain([place.span])));
        Piece { tokens: tokens.to_vec(), statement: parse_statement(place, tokens), place: whole }
    };
    Ok(split_statements(&significant(tokens)).0.into_iter().map(piece).collect())
}

/// What a word processor or a web page leaves in copied text, and is hard to see.
fn stray_character(token: &TokenWithSpan) -> Option<(Error, Span)> {
    let Token::Char(character @ '\u{80}'..) = token.token else { return None };
    let (name, help) = match character {
        '‘' | '’' | '‚' | '´' => ("a curly quote", "write a straight quote: '"),
        '“' | '”' | '„' => {
            ("a curly double quote", "write a string as 'text', and an identifier as `name`")
        }
        '–' | '—' | '−' => ("a dash", "write a hyphen: -"),
        '\u{200b}' => ("a zero-width space", "delete it"),
        '\u{200c}' | '\u{200d}' | '\u{2060}' => ("a zero-width joiner", "delete it"),
        '\u{feff}' => ("a byte-order mark", "delete it"),
        '\u{ad}' => ("a soft hyphen", "delete it"),
        '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
            ("a mark for the direction of text", "delete it")
        }
        _ => ("a character", "outside a string, SQL has only the signs of ASCII"),
    };
    let message = format!("found {name} (U+{:04X}), which is no part of SQL", u32::from(character));
    Some((Error::new(message).with_help(help), token.span))
}

/// The options after each `WITH` or `SET` of a statement, whether or not the rest of it parses.
pub fn property_lists(tokens: &[TokenWithSpan]) -> impl Iterator<Item = Vec<Property>> {
    let starts =
        (0..tokens.len()).filter(|&at| is_word(&tokens[at], "WITH") || is_word(&tokens[at], "SET"));
    starts.filter_map(|at| {
        let mut parser = parser(&tokens[at + 1..]);
        match parser.peek_token_ref().token {
            Token::LParen => parser.list(Tokens::property).ok(),
            _ => Some(vec![parser.property().ok()?]),
        }
    })
}

/// The dotted name whose last token ends here.
pub fn name_before(tokens: &[TokenWithSpan], end: Location) -> Option<Name> {
    let mut start = tokens.iter().position(|token| token.span.end == end)?;
    while start >= 2 && tokens[start - 1].token == Token::Period {
        start -= 2;
    }
    parser(&tokens[start..]).name().ok()
}

pub fn is_word(token: &TokenWithSpan, wanted: &str) -> bool {
    matches!(&token.token, Token::Word(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(wanted))
}

/// Whether typed text is ready for [`parse`]: it ends in a semicolon, or holds only comments.
pub fn is_complete(text: &str) -> bool {
    // A variable is no token, and its value does not matter here.
    let tokens = Tokenizer::new(&Flink, &text.replace("${", "{")).tokenize_with_location();
    // Text that cannot be split into tokens ends inside a quote or a comment.
    tokens.is_ok_and(|tokens| split_statements(&significant(tokens)).1)
}

/// Drops white space, and splits `>>`, which in Flink only ever closes two types.
fn significant(tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let mut kept = Vec::new();
    for token in tokens {
        match token.token {
            Token::Whitespace(_) => {}
            Token::ShiftRight => {
                kept.extend([Token::Gt, Token::Gt].map(|half| TokenWithSpan::new(half, token.span)))
            }
            _ => kept.push(token),
        }
    }
    kept
}

/// Splits at semicolons, apart from those in a statement set. Also says whether the last is closed.
fn split_statements(mut tokens: &[TokenWithSpan]) -> (Vec<&[TokenWithSpan]>, bool) {
    let mut statements = Vec::new();
    while !tokens.is_empty() {
        let head = tokens.split(|token| token.token == Token::SemiColon).next().unwrap_or_default();
        let is_set = head
            .windows(2)
            .take(8)
            .any(|pair| is_word(&pair[0], "STATEMENT") && is_word(&pair[1], "SET"));
        let closes = |&end: &usize| {
            tokens[end].token == Token::SemiColon
                && (!is_set
                    || is_word(&tokens[end - 1], "END")
                        && tokens[end - 2].token == Token::SemiColon)
        };
        let Some(end) = (head.len()..tokens.len()).find(closes) else {
            statements.push(tokens);
            return (statements, false);
        };
        statements.extend((end > 0).then_some(&tokens[..end]));
        tokens = &tokens[end + 1..];
    }
    (statements, true)
}

/// Parses text that the engine wrote itself.
fn parse_alone<T>(
    text: &str,
    parse: impl FnOnce(&mut Parser<'static>) -> tokens::Parsed<T>,
) -> Option<T> {
    let tokens = Tokenizer::new(&Flink, text).tokenize_with_location().ok()?;
    let mut parser = parser(&significant(tokens));
    parse(&mut parser).ok().filter(|_| parser.peek_token_ref().token == Token::EOF)
}

/// An expression for a table that no script defines.
pub fn built_in_expression(text: &str) -> Option<Written<sqlparser::ast::Expr>> {
    Some(Written { tree: parse_alone(text, Parser::parse_expr)?.into(), text: text.into() })
}

fn parse_statement(place: Place, tokens: &[TokenWithSpan]) -> Result<Statement> {
    let (source, span) = (&place.source, place.span);
    length::check(tokens).map_err(|error| error.at(&source.place(tokens[0].span)))?;
    let parse = |tokens: &[TokenWithSpan]| {
        statement::parse(&mut parser(tokens)).map_err(|error| furthest_error(error, tokens))
    };
    // Only as a second try, since `values` may also be a name.
    let with_brackets = |first: Mistake| match bare_values::bracketed(tokens) {
        Some(tokens) => parse(&tokens)
            .map_err(|second| further(first, bare_values::as_written(second, &tokens))),
        None => Err(first),
    };
    match parse(tokens).or_else(with_brackets) {
        Ok(command) => Ok(Statement { command, place }),
        Err((_, Some(location))) if let Some(word) = unsupported_before(location, tokens) => {
            let name = word.to_string().to_uppercase();
            Err(Error::unsupported(name).at(&source.place(word.span)))
        }
        Err((message, location)) => {
            let token = tokens.iter().find(|token| Some(token.span.start) == location);
            let span = token.map_or(Span::new(span.end, span.end), |token| token.span);
            let advice = hyphenated_name(span, tokens)
                .map(|name| format!("a name with a hyphen needs backticks: `{name}`"));
            Err(advice
                .into_iter()
                .fold(Error::new(message), Error::with_help)
                .at(&source.place(span)))
        }
    }
}

/// The words and hyphens around a hyphen that directly follows a word, as in the name of a topic.
fn hyphenated_name(hyphen: Span, tokens: &[TokenWithSpan]) -> Option<String> {
    let at = tokens.iter().position(|it| it.span == hyphen && it.token == Token::Minus)?;
    let is_part = |it: &TokenWithSpan| {
        matches!(
            &it.token,
            Token::Minus | Token::Number(..) | Token::Word(Word { quote_style: None, .. })
        )
    };
    let mut runs = tokens[at.checked_sub(1)?..]
        .chunk_by(|a, b| is_part(a) && is_part(b) && a.span.end == b.span.start);
    runs.next().filter(|run| run.len() > 2).map(|run| run.iter().map(ToString::to_string).collect())
}

/// Flink has syntax inside their brackets that sqlparser lacks, such as `WITHIN` and `MODEL m`.
fn unsupported_before(mistake: Location, tokens: &[TokenWithSpan]) -> Option<&TokenWithSpan> {
    let pairs = tokens.windows(2).take_while(|pair| pair[0].span.start <= mistake);
    let mut calls = pairs.filter(|pair| pair[1].token == Token::LParen).map(|pair| &pair[0]);
    calls.find(|word| is_word(word, "MATCH_RECOGNIZE") || is_word(word, "ML_PREDICT"))
}

fn parser(tokens: &[TokenWithSpan]) -> Parser<'static> {
    Parser::new(&Flink)
        .with_recursion_limit(MAX_NESTING)
        .with_tokens_with_locations(tokens.to_vec())
}

/// When a subquery has a mistake, sqlparser backs out of it and blames its first words. So each
/// subquery is parsed again on its own, and the mistake that lies furthest on is the one to show.
fn furthest_error(error: ParserError, tokens: &[TokenWithSpan]) -> Mistake {
    const MAX_SUBQUERIES: usize = 100;
    if error == ParserError::RecursionLimitExceeded {
        let message = format!("the statement is nested more than {MAX_NESTING} levels deep");
        return (message, tokens.first().map(|token| token.span.start));
    }
    let starts_subquery = |pair: &[TokenWithSpan]| match (&pair[0].token, &pair[1].token) {
        (Token::LParen, Token::Word(word)) => {
            matches!(word.keyword, Keyword::SELECT | Keyword::WITH | Keyword::VALUES)
        }
        _ => false,
    };
    let starts = tokens.windows(2).enumerate().filter(|(_, pair)| starts_subquery(pair));
    let mut furthest = split_location(error);
    for (start, _) in starts.take(MAX_SUBQUERIES) {
        if furthest.1.is_none_or(|location| tokens[start + 1].span.start > location) {
            break;
        }
        let mut parser = parser(&tokens[start + 1..]);
        if let Err(error) = parser.parse_query().and_then(|_| parser.expect_token(&Token::RParen)) {
            furthest = further(furthest, split_location(error));
        }
    }
    furthest
}

fn further(first: Mistake, second: Mistake) -> Mistake {
    let is_further = first.1.is_some_and(|first| second.1.is_none_or(|second| second > first));
    if is_further { second } else { first }
}

/// sqlparser reports a place only as the end of its message.
fn split_location(error: ParserError) -> Mistake {
    let text = match error {
        ParserError::ParserError(text) | ParserError::TokenizerError(text) => text,
        other => other.to_string(),
    };
    let (message, place) = text.rsplit_once(" at Line: ").unwrap_or((&text, ""));
    let location = place
        .split_once(", Column: ")
        .and_then(|(line, column)| Some(Location::new(line.parse().ok()?, column.parse().ok()?)));
    let message = match message.strip_prefix("Expected: ").and_then(|m| m.rsplit_once(", found: "))
    {
        Some((expected, "EOF")) => format!("expected {expected}, but the statement ends here"),
        Some((expected, found)) => {
            format!("expected {expected}, found `{}`", found.trim_matches('`'))
        }
        None => lowercased(message),
    };
    (message, location)
}

/// Lowers the first letter of a sentence, but not of a keyword.
fn lowercased(message: &str) -> String {
    match message.as_bytes() {
        [first @ b'A'..=b'Z', b'a'..=b'z', ..] => {
            format!("{}{}", first.to_ascii_lowercase() as char, &message[1..])
        }
        _ => message.to_owned(),
    }
}
