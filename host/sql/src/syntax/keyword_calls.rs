//! Parses the calls of text and JSON functions that have keywords among their arguments.

use sqlparser::ast::{CastKind, Expr, Ident, JsonNullClause, Value};
use sqlparser::dialect::{Dialect, Precedence};
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::data_type;
use super::dialect::{CallParser, Flink, call};
use super::tokens::{Parsed, Tokens};

/// For a function's name in upper case.
pub fn parser_for(name: &str) -> Option<CallParser> {
    Some(match name {
        "POSITION" => position,
        "TRIM" => trim,
        "JSON" => {
            |parser, _| parser.fail("JSON(…) can only be a value of JSON_ARRAY or JSON_OBJECT")
        }
        "JSON_ARRAY" => json_array,
        "JSON_OBJECT" => json_object,
        "JSON_EXISTS" => json_exists,
        "JSON_QUERY" => json_query,
        "JSON_VALUE" => json_value,
        _ => return None,
    })
}

/// What follows `BETWEEN` and starts with `SYMMETRIC`, which stays as a prefix, or `ASYMMETRIC`.
pub fn lower_bound(parser: &mut Parser<'_>) -> Parsed<Expr> {
    let is_symmetric = parser.sees("SYMMETRIC");
    let prefix = parser.identifier()?;
    let value = parser.parse_subexpr(Flink.prec_value(Precedence::Between))?;
    Ok(if is_symmetric { Expr::Prefixed { prefix, value: value.into() } } else { value })
}

/// `POSITION(needle IN text [FROM start])`
fn position(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let mut arguments = vec![parser.parse_subexpr(Flink.prec_value(Precedence::Between))?];
    if !parser.consume_token(&Token::Comma) {
        parser.require("IN")?;
    }
    arguments.push(parser.parse_expr()?);
    if parser.eat("FROM") {
        arguments.push(parser.parse_expr()?);
    }
    parser.expect_token(&Token::RParen)?;
    Ok(call(name, arguments, None))
}

/// `TRIM([[BOTH | LEADING | TRAILING] [characters] FROM] text)`
fn trim(parser: &mut Parser<'_>, _: Ident) -> Parsed<Expr> {
    use sqlparser::ast::TrimWhereField::{Both, Leading, Trailing};
    let trim_where =
        [Both, Leading, Trailing].into_iter().find(|side| parser.eat(&side.to_string()));
    let first = (!parser.sees("FROM")).then(|| parser.parse_expr().map(Box::new)).transpose()?;
    let (trim_what, expr) = match first {
        Some(text) if !parser.sees("FROM") => (None, text),
        characters => {
            (characters, parser.require("FROM").and_then(|()| parser.parse_expr())?.into())
        }
    };
    parser.expect_token(&Token::RParen)?;
    Ok(Expr::Trim { trim_where, trim_what, expr, trim_characters: None })
}

/// `JSON_ARRAY(value, … [NULL ON NULL])`
fn json_array(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let arguments = parser.parse_comma_separated0(json_member, Token::RParen)?;
    Ok(call(name, arguments, closing_null_clause(parser)?))
}

/// `JSON_OBJECT([KEY] key VALUE value, … [ABSENT ON NULL])`, or with `key: value`
fn json_object(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let entry = |parser: &mut Parser<'_>| {
        parser.eat("KEY");
        // sqlparser would take the colon for an operator.
        let has_colon = parser.peek_nth_token_ref(1).token == Token::Colon;
        let key = if has_colon { parser.parse_prefix()? } else { parser.parse_expr()? };
        if !parser.consume_token(&Token::Colon) {
            parser.require("VALUE")?;
        }
        Ok([key, json_member(parser)?])
    };
    let arguments = parser.parse_comma_separated0(entry, Token::RParen)?.concat();
    Ok(call(name, arguments, closing_null_clause(parser)?))
}

/// An expression, or `JSON(text)`.
fn json_member(parser: &mut Parser<'_>) -> Parsed<Expr> {
    if parser.sees("JSON") && parser.peek_nth_token_ref(1).token == Token::LParen {
        return Ok(call(parser.identifier()?, parser.list(Parser::parse_expr)?, None));
    }
    parser.parse_expr()
}

fn closing_null_clause(parser: &mut Parser<'_>) -> Parsed<Option<JsonNullClause>> {
    let clauses = [
        ("NULL ON NULL", JsonNullClause::NullOnNull),
        ("ABSENT ON NULL", JsonNullClause::AbsentOnNull),
    ];
    let clause = clauses.into_iter().find(|(words, _)| parser.eat(words));
    parser.expect_token(&Token::RParen)?;
    Ok(clause.map(|(_, clause)| clause))
}

/// `JSON_EXISTS(json, path [TRUE | FALSE | UNKNOWN | ERROR ON ERROR])`
fn json_exists(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let mut lookup = Lookup::start(parser)?;
    lookup.behaviors(&["TRUE", "FALSE", "UNKNOWN", "ERROR"], &["ON ERROR"])?;
    lookup.end(name)
}

/// `JSON_QUERY(json, path [RETURNING type] [… WRAPPER] [… ON EMPTY] [… ON ERROR])`
fn json_query(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let mut lookup = Lookup::start(parser)?;
    lookup.returning()?;
    lookup.wrapper()?;
    lookup
        .behaviors(&["NULL", "ERROR", "EMPTY ARRAY", "EMPTY OBJECT"], &["ON EMPTY", "ON ERROR"])?;
    lookup.end(name)
}

/// `JSON_VALUE(json, path [RETURNING type] [… ON EMPTY] [… ON ERROR])`
fn json_value(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let mut lookup = Lookup::start(parser)?;
    lookup.returning()?;
    lookup.behaviors(&["NULL", "ERROR", "DEFAULT"], &["ON EMPTY", "ON ERROR"])?;
    lookup.end(name)
}

/// A call that looks into JSON. Each clause becomes two more arguments: its words, and its value.
struct Lookup<'p, 'd> {
    parser: &'p mut Parser<'d>,
    arguments: Vec<Expr>,
}

impl<'p, 'd> Lookup<'p, 'd> {
    fn start(parser: &'p mut Parser<'d>) -> Parsed<Self> {
        let json = parser.parse_expr()?;
        parser.expect_token(&Token::Comma)?;
        Ok(Self { arguments: vec![json, parser.parse_expr()?], parser })
    }

    fn add(&mut self, words: String, value: Option<Expr>) {
        let value = value.unwrap_or_else(|| Expr::value(Value::Null));
        self.arguments.extend([Expr::value(Value::SingleQuotedString(words)), value]);
    }

    fn returning(&mut self) -> Parsed<()> {
        if self.parser.eat("RETURNING") {
            let data_type = data_type::as_cast_target(&data_type::parse(self.parser)?);
            let expr = Expr::value(Value::Null).into();
            let typed_null = Expr::Cast { kind: CastKind::Cast, expr, data_type, format: None };
            self.add("RETURNING".into(), Some(typed_null));
        }
        Ok(())
    }

    /// `{WITHOUT | WITH [CONDITIONAL | UNCONDITIONAL]} [ARRAY] WRAPPER`
    fn wrapper(&mut self) -> Parsed<()> {
        if self.parser.eat("WITH CONDITIONAL") {
            self.add("CONDITIONAL WRAPPER".into(), None);
        } else if self.parser.eat("WITH UNCONDITIONAL") || self.parser.eat("WITH") {
            self.add("UNCONDITIONAL WRAPPER".into(), None);
        } else if !self.parser.eat("WITHOUT") {
            return Ok(());
        }
        self.parser.eat("ARRAY");
        self.parser.require("WRAPPER")
    }

    /// One of the `behaviors` for any of the `occasions`, each once.
    fn behaviors(&mut self, behaviors: &[&str], occasions: &[&str]) -> Parsed<()> {
        let mut open = occasions.to_vec();
        while !open.is_empty()
            && let Some(behavior) = behaviors.iter().find(|words| self.parser.eat(words))
        {
            let value = (*behavior == "DEFAULT").then(|| self.parser.parse_expr()).transpose()?;
            let Some(index) = open.iter().position(|words| self.parser.eat(words)) else {
                return self.parser.missing(&open.join(" or "));
            };
            self.add(format!("{behavior} {}", open.remove(index)), value);
        }
        Ok(())
    }

    fn end(self, name: Ident) -> Parsed<Expr> {
        self.parser.expect_token(&Token::RParen)?;
        Ok(call(name, self.arguments, None))
    }
}
