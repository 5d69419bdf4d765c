//! Teaches sqlparser the expressions that only Flink has.

use sqlparser::ast::{
    CastKind, Expr, Function, FunctionArg, FunctionArgumentClause, FunctionArgumentList,
    FunctionArguments, Ident, JsonNullClause,
};
use sqlparser::dialect::Dialect;
use sqlparser::keywords::{Keyword, RESERVED_FOR_IDENTIFIER};
use sqlparser::parser::Parser;
use sqlparser::tokenizer::{Span, Token};

use super::tokens::{Parsed, Tokens};
use super::{data_type, keyword_calls, time_calls};

/// Parses a call from after its opening bracket, given its name.
pub type CallParser = fn(&mut Parser<'_>, Ident) -> Parsed<Expr>;

/// A table as an argument is a call of this, with its name or its query, its partition keys, and
/// an empty tuple if it has `ORDER BY`.
pub const TABLE_ARGUMENT: &str = "$TABLE";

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

    /// Otherwise a mistake inside them, or too much nesting, makes them pass for column names.
    fn is_reserved_for_identifier(&self, keyword: Keyword) -> bool {
        matches!(keyword, Keyword::CASE | Keyword::NOT)
            || RESERVED_FOR_IDENTIFIER.contains(&keyword)
    }

    fn supports_filter_during_aggregation(&self) -> bool {
        true
    }

    fn supports_window_function_null_treatment_arg(&self) -> bool {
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

    fn get_next_precedence(&self, parser: &Parser) -> Option<Parsed<u8>> {
        partitions_a_query(parser).then_some(Ok(u8::MAX))
    }

    fn parse_infix(&self, parser: &mut Parser, query: &Expr, _: u8) -> Option<Parsed<Expr>> {
        let span = parser.peek_token_ref().span;
        partitions_a_query(parser).then(|| partitioned(parser, query.clone(), span))
    }

    fn parse_prefix(&self, parser: &mut Parser) -> Option<Parsed<Expr>> {
        if let parsed @ Some(_) = time_calls::parse(parser) {
            return parsed;
        }
        let [word, bracket] = parser.peek_tokens_ref().map(|token| &token.token);
        let word = match word {
            Token::Word(word) if word.quote_style.is_none() => word.value.to_uppercase(),
            _ => return None,
        };
        let rest: CallParser = match (word.as_str(), bracket) {
            ("CAST" | "TRY_CAST", Token::LParen) => cast,
            ("MAP", Token::LBracket) => map,
            // The aggregates are written like the constructors.
            ("JSON_ARRAYAGG" | "JSON_OBJECTAGG", Token::LParen) => {
                keyword_calls::parser_for(word.strip_suffix("AGG")?)?
            }
            (name, Token::LParen) if let Some(rest) = keyword_calls::parser_for(name) => rest,
            ("SYMMETRIC" | "ASYMMETRIC", _) => return Some(keyword_calls::lower_bound(parser)),
            ("PI", next) if !matches!(next, Token::LParen | Token::Period) => {
                return Some(parser.identifier().map(|name| call(name, Vec::new(), None)));
            }
            ("TABLE", Token::Word(_)) => return Some(table_argument(parser)),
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

/// `TABLE name [PARTITION BY key | (key, …)]`
fn table_argument(parser: &mut Parser<'_>) -> Parsed<Expr> {
    let word = parser.identifier()?;
    let table = Expr::CompoundIdentifier(parser.name()?.0);
    partitioned(parser, table, word.span)
}

/// `(query) PARTITION BY …`
fn partitions_a_query(parser: &Parser<'_>) -> bool {
    parser.get_current_token().token == Token::RParen && parser.sees("PARTITION BY")
}

fn partitioned(parser: &mut Parser<'_>, table: Expr, span: Span) -> Parsed<Expr> {
    let mut arguments = vec![table];
    if parser.eat("PARTITION BY") {
        let is_list = parser.peek_token_ref().token == Token::LParen;
        let keys =
            if is_list { parser.list(Tokens::identifier)? } else { vec![parser.identifier()?] };
        arguments.extend(keys.into_iter().map(Expr::Identifier));
    }
    // The binder refuses it, since the parser loses an error inside a named argument.
    if parser.eat("ORDER BY") {
        match parser.peek_token_ref().token {
            Token::LParen => _ = parser.list(Parser::parse_order_by_expr)?,
            _ => _ = parser.parse_order_by_expr()?,
        }
        arguments.push(Expr::Tuple(Vec::new()));
    }
    Ok(call(Ident::with_span(span, TABLE_ARGUMENT), arguments, None))
}

/// `MAP[key, value, …]`
fn map(parser: &mut Parser<'_>, name: Ident) -> Parsed<Expr> {
    let arguments = parser.parse_comma_separated(Parser::parse_expr)?;
    parser.expect_token(&Token::RBracket)?;
    Ok(call(name, arguments, None))
}

pub fn call(name: Ident, arguments: Vec<Expr>, null_clause: Option<JsonNullClause>) -> Expr {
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
