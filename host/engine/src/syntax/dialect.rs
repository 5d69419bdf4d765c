//! Teaches sqlparser the expressions that only Flink has.

use sqlparser::ast::{
    CastKind, Expr, Function, FunctionArg, FunctionArgumentClause, FunctionArgumentList,
    FunctionArguments, Ident, JsonNullClause,
};
use sqlparser::dialect::Dialect;
use sqlparser::parser::Parser;
use sqlparser::tokenizer::Token;

use super::data_type;
use super::tokens::{Parsed, Tokens};

#[derive(Debug)]
pub struct Flink;

impl Dialect for Flink {
    fn is_delimited_identifier_start(&self, c: char) -> bool {
        c == '`'
    }

    fn is_identifier_start(&self, c: char) -> bool {
        c.is_alphabetic() || c == '_' || c == '$'
    }

    fn is_identifier_part(&self, c: char) -> bool {
        self.is_identifier_start(c) || c.is_ascii_digit()
    }

    fn supports_filter_during_aggregation(&self) -> bool {
        true
    }

    fn supports_group_by_expr(&self) -> bool {
        true
    }

    fn supports_table_versioning(&self) -> bool {
        true
    }

    fn supports_match_recognize(&self) -> bool {
        true
    }

    fn supports_unicode_string_literal(&self) -> bool {
        true
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Option<Parsed<Expr>> {
        let [word, bracket] = parser.peek_tokens_ref().map(|token| &token.token);
        let word = match word {
            Token::Word(word) if word.quote_style.is_none() => word.value.to_uppercase(),
            _ => return None,
        };
        let rest: fn(&mut Parser<'_>, Ident) -> Parsed<Expr> = match (word.as_str(), bracket) {
            ("CAST" | "TRY_CAST", Token::LParen) => cast,
            ("MAP", Token::LBracket) => map,
            ("TRIM", Token::LParen) => trim,
            ("JSON_ARRAY", Token::LParen) => json_array,
            ("JSON_OBJECT", Token::LParen) => json_object,
            ("JSON_EXISTS" | "JSON_QUERY" | "JSON_VALUE", Token::LParen) => json_lookup,
            ("SYMMETRIC" | "ASYMMETRIC", _) => {
                return Some(parser.fail(crate::Error::unsupported(format!("BETWEEN {word}"))));
            }
            ("TABLE", Token::Word(_)) => {
                return Some(parser.fail(crate::Error::unsupported("a table as an argument")));
            }
            // Otherwise these pass for column names, and the mistake shows somewhere later.
            (
                "FROM" | "WHERE" | "SELECT" | "AS" | "ON" | "AND" | "OR" | "THEN" | "GROUP"
                | "ORDER",
                _,
            ) => {
                return Some(parser.missing("an expression"));
            }
            _ => return None,
        };
        Some(parser.identifier().and_then(|name| {
            parser.advance_token();
            rest(parser, name)
        }))
    }
}

fn cast(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let kind =
        if name.value.eq_ignore_ascii_case("CAST") { CastKind::Cast } else { CastKind::TryCast };
    let expr = parser.parse_expr()?.into();
    parser.require("AS")?;
    let data_type = data_type::as_cast_target(&data_type::parse(parser)?);
    parser.expect_token(&Token::RParen)?;
    Ok(Expr::Cast { kind, expr, data_type, format: None })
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

/// `MAP[key, value, …]`
fn map(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let arguments = parser.parse_comma_separated(Parser::parse_expr)?;
    parser.expect_token(&Token::RBracket)?;
    Ok(call(name, arguments, None))
}

/// `JSON_ARRAY(value, … [NULL ON NULL])`
fn json_array(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let arguments = parser.parse_comma_separated0(Parser::parse_expr, Token::RParen)?;
    Ok(call(name, arguments, closing_null_clause(parser)?))
}

/// `JSON_OBJECT([KEY] key VALUE value, … [ABSENT ON NULL])`
fn json_object(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let entry = |parser: &mut Parser<'_>| {
        parser.eat("KEY");
        let key = parser.parse_expr()?;
        parser.require("VALUE")?;
        Ok([key, parser.parse_expr()?])
    };
    let arguments = parser.parse_comma_separated0(entry, Token::RParen)?.concat();
    Ok(call(name, arguments, closing_null_clause(parser)?))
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

/// `JSON_VALUE(json, path)` and its like.
fn json_lookup(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let arguments = parser.parse_comma_separated(Parser::parse_expr)?;
    if let Token::Word(clause) = &parser.peek_token_ref().token {
        return parser.fail(crate::Error::unsupported(format!("the {clause} clause of {name}")));
    }
    parser.expect_token(&Token::RParen)?;
    Ok(call(name, arguments, None))
}

fn call(name: Ident, arguments: Vec<Expr>, null_clause: Option<JsonNullClause>) -> Expr {
    Expr::Function(Function {
        name: name.into(),
        args: FunctionArguments::List(FunctionArgumentList {
            args: arguments
                .into_iter()
                .map(|argument| FunctionArg::Unnamed(argument.into()))
                .collect(),
            clauses: null_clause.map(FunctionArgumentClause::JsonNullClause).into_iter().collect(),
            duplicate_treatment: None,
        }),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        within_group: Vec::new(),
        filter: None,
        null_treatment: None,
        over: None,
    })
}
