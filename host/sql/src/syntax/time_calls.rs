//! Parses intervals, and the calls of time functions that have keywords among their arguments.

use sqlparser::ast::{CeilFloorKind, DateTimeField, Expr, Ident, Interval, UnaryOperator, Value};
use sqlparser::keywords::Keyword;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::dialect::{CallParser, call};
use super::tokens::{Parsed, Tokens};
use crate::types::unit::Unit::{self, *};

const INTERVAL_UNITS: &[Unit] = &[Year, Quarter, Month, Week, Day, Hour, Minute, Second];
const DISTANCE_UNITS: &[Unit] =
    &[Year, Quarter, Month, Week, Day, Hour, Minute, Second, Millisecond, Microsecond];
const ROUNDING_UNITS: &[Unit] = &[
    Millennium,
    Century,
    Decade,
    Year,
    Quarter,
    Month,
    Week,
    Day,
    Hour,
    Minute,
    Second,
    Millisecond,
];

/// None, with nothing taken, if no such expression comes next.
pub fn parse(parser: &mut Parser<'_>) -> Option<Parsed<Expr>> {
    let [first, second] = parser.peek_tokens_ref().map(|token| &token.token);
    let word = match first {
        Token::Word(word) if word.quote_style.is_none() => word.value.to_uppercase(),
        Token::LParen => return starts_overlaps(parser).then(|| overlaps(parser)),
        _ => return None,
    };
    let rest: CallParser = match (word.as_str(), second) {
        ("INTERVAL", _) => return starts_interval(parser).then(|| interval(parser)),
        ("EXTRACT", Token::LParen) => extract,
        ("TIMESTAMPADD" | "TIMESTAMPDIFF", Token::LParen) => distance,
        ("FLOOR" | "CEIL" | "CEILING", Token::LParen) => rounding,
        _ => return None,
    };
    Some(parser.identifier().and_then(|name| {
        parser.advance_token();
        let call = rest(parser, name)?;
        parser.expect_token(&Token::RParen)?;
        Ok(call)
    }))
}

/// `EXTRACT(unit FROM value`
fn extract(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let unit = as_argument(unit(parser, Unit::ALL)?);
    parser.require("FROM")?;
    Ok(call(name, vec![unit, parser.parse_expr()?], None))
}

/// `TIMESTAMPADD(unit, count, time` or `TIMESTAMPDIFF(unit, from, to`
fn distance(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let mut arguments = vec![as_argument(unit(parser, DISTANCE_UNITS)?)];
    for _ in 0..2 {
        parser.expect_token(&Token::Comma)?;
        arguments.push(parser.parse_expr()?);
    }
    Ok(call(name, arguments, None))
}

/// `FLOOR(value [TO unit]` and its like.
fn rounding(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let expr = parser.parse_expr()?;
    if !parser.eat("TO") {
        return Ok(call(name, vec![expr], None));
    }
    let field = CeilFloorKind::DateTimeField(DateTimeField::Custom(unit(parser, ROUNDING_UNITS)?));
    Ok(match name.value.eq_ignore_ascii_case("FLOOR") {
        true => Expr::Floor { expr: expr.into(), field },
        false => Expr::Ceil { expr: expr.into(), field },
    })
}

/// Whether the bracket that comes next is followed, once it is closed, by `OVERLAPS`.
fn starts_overlaps(parser: &Parser<'_>) -> bool {
    let mut tokens = (parser.index()..).map(|index| &parser.token_at(index).token);
    let mut depth = 0;
    tokens.find(|token| {
        depth += i32::from(**token == Token::LParen) - i32::from(**token == Token::RParen);
        depth == 0 || **token == Token::EOF
    });
    matches!(tokens.next(), Some(Token::Word(word)) if word.keyword == Keyword::OVERLAPS)
}

/// `(start, end) OVERLAPS (start, end)`
fn overlaps(parser: &mut Parser<'_>) -> Parsed<Expr> {
    let (first, name) = (period(parser)?, parser.identifier()?);
    Ok(call(name, first.into_iter().chain(period(parser)?).collect(), None))
}

fn period(parser: &mut Parser<'_>) -> Parsed<[Expr; 2]> {
    parser.expect_token(&Token::LParen)?;
    let start = parser.parse_expr()?;
    parser.expect_token(&Token::Comma)?;
    let end = parser.parse_expr()?;
    parser.expect_token(&Token::RParen)?;
    Ok([start, end])
}

/// Otherwise the word may be the name of a column.
fn starts_interval(parser: &Parser<'_>) -> bool {
    let is_unit =
        |token: &Token| matches!(token, Token::Word(w) if Unit::named(&w.value).is_some());
    match parser.peek_tokens_ref().map(|token| &token.token) {
        [_, Token::SingleQuotedString(_) | Token::Number(..) | Token::LParen, _] => true,
        [_, Token::Minus | Token::Plus, _] => true,
        [_, Token::Word(_), next] => *next == Token::Period || is_unit(next),
        _ => false,
    }
}

/// `INTERVAL [-] 'text' unit[(digits)] [TO unit[(digits)]]`, or `INTERVAL count unit`
fn interval(parser: &mut Parser<'_>) -> Parsed<Expr> {
    parser.advance_token();
    let is_negated = !parser.consume_token(&Token::Plus) && parser.consume_token(&Token::Minus);
    let value = match parser.peek_token_ref().token {
        Token::Word(_) => Expr::CompoundIdentifier(parser.name()?.0),
        _ => parser.parse_prefix()?,
    };
    let field = |parser: &mut Parser<'_>| unit(parser, INTERVAL_UNITS).map(DateTimeField::Custom);
    let leading_field = Some(field(parser)?);
    let first_digits = precisions(parser)?;
    let last_field = parser.eat("TO").then(|| field(parser)).transpose()?;
    let last_digits = precisions(parser)?;
    let interval = Expr::Interval(Interval {
        value: value.into(),
        leading_field,
        leading_precision: first_digits.first().copied(),
        last_field,
        fractional_seconds_precision: first_digits.get(1).or(last_digits.first()).copied(),
    });
    Ok(match is_negated {
        true => Expr::UnaryOp { op: UnaryOperator::Minus, expr: interval.into() },
        false => interval,
    })
}

/// The numbers in brackets after a unit, if it has any.
fn precisions(parser: &mut Parser<'_>) -> Parsed<Vec<u64>> {
    if parser.peek_token_ref().token != Token::LParen {
        return Ok(Vec::new());
    }
    parser.list(|parser| match &parser.peek_token_ref().token {
        Token::Number(digits, _) if let Ok(precision @ 1..=9) = digits.parse() => {
            parser.advance_token();
            Ok(precision)
        }
        _ => parser.missing("a precision from 1 to 9"),
    })
}

/// sqlparser's units are not Flink's, so the tree holds each by its name.
fn unit(parser: &mut Parser<'_>, allowed: &[Unit]) -> Parsed<Ident> {
    match &parser.peek_token_ref().token {
        Token::Word(word) if Unit::named(&word.value).is_some_and(|u| allowed.contains(&u)) => {
            parser.identifier()
        }
        _ => {
            let names: Vec<_> = allowed.iter().map(Unit::to_string).collect();
            parser.missing(&format!("one of {}", names.join(", ")))
        }
    }
}

fn as_argument(unit: Ident) -> Expr {
    Expr::Value(Value::SingleQuotedString(unit.value).with_span(unit.span))
}
