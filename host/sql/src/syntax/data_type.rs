//! Parses Flink's type syntax, which sqlparser has no hook for.

use std::ops::RangeInclusive;

use sqlparser::ast::{self, Ident};
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Token, Tokenizer};

use super::dialect::Flink;
use super::tokens::{Parsed, Tokens};
use crate::diagnostics::{Error, Result};
use crate::types::{Field, Kind, MAX_LENGTH, Type};

const MAX_DEPTH: usize = 50;

pub fn parse(parser: &mut Parser<'_>) -> Parsed<Type> {
    TypeParser { parser, depth: 0 }.nested_type()
}

/// sqlparser's tree has no room for our types, so a cast carries its target as a custom name.
pub fn as_cast_target(ty: &Type) -> ast::DataType {
    ast::DataType::Custom(Ident::new(ty.to_string()).into(), Vec::new())
}

/// The inverse of [`as_cast_target`].
pub fn cast_target(data_type: &ast::DataType) -> Result<Type> {
    let tokens = Tokenizer::new(&Flink, &data_type.to_string()).tokenize_with_location();
    (tokens.ok().and_then(|tokens| parse(&mut super::parser(&super::significant(tokens))).ok()))
        .ok_or_else(|| Error::unsupported(format!("the type {data_type}")))
}

struct TypeParser<'p, 'd> {
    parser: &'p mut Parser<'d>,
    depth: usize,
}

impl TypeParser<'_, '_> {
    fn nested_type(&mut self) -> Parsed<Type> {
        let outer_depth = self.depth;
        self.descend()?;
        let kind = self.kind()?;
        let mut ty = self.with_nullability(kind);
        while self.parser.eat("ARRAY") {
            self.descend()?;
            ty = self.with_nullability(Kind::Array(ty.into()));
        }
        self.depth = outer_depth;
        Ok(ty)
    }

    fn descend(&mut self) -> Parsed<()> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return self.parser.fail(format!("a type is nested more than {MAX_DEPTH} levels deep"));
        }
        Ok(())
    }

    fn with_nullability(&mut self, kind: Kind) -> Type {
        kind.nullable_if(self.parser.eat("NULL") || !self.parser.eat("NOT NULL"))
    }

    fn kind(&mut self) -> Parsed<Kind> {
        self.parser.refuse(&["INTERVAL", "RAW", "STRUCTURED", "VARIANT"])?;
        let word = match self.parser.next_token().token {
            Token::Word(word) if word.quote_style.is_none() => word.value.to_uppercase(),
            _ => String::new(),
        };
        Ok(match word.as_str() {
            "BOOLEAN" => Kind::Boolean,
            "TINYINT" => Kind::TinyInt,
            "SMALLINT" => Kind::SmallInt,
            "INT" | "INTEGER" => Kind::Int,
            "BIGINT" => Kind::BigInt,
            "FLOAT" => Kind::Float,
            "DOUBLE" => {
                self.parser.eat("PRECISION");
                Kind::Double
            }
            "DECIMAL" | "DEC" | "NUMERIC" => self.decimal()?,
            "STRING" => Kind::STRING,
            "BYTES" => Kind::BYTES,
            "CHAR" | "CHARACTER" => Kind::Char(self.length(1)?),
            "VARCHAR" => Kind::Varchar(self.length(MAX_LENGTH)?),
            "BINARY" => Kind::Binary(self.length(1)?),
            "VARBINARY" => Kind::Varbinary(self.length(MAX_LENGTH)?),
            "DATE" => Kind::Date,
            "TIME" => {
                let digits = self.fraction_digits(0)?;
                self.parser.eat("WITHOUT TIME ZONE");
                // Flink keeps a time of day in milliseconds.
                Kind::Time(digits.min(3))
            }
            "TIMESTAMP" => {
                let digits = self.fraction_digits(6)?;
                if self.parser.eat("WITH LOCAL TIME ZONE") {
                    return Ok(Kind::TimestampLtz(digits));
                }
                self.parser.eat("WITHOUT TIME ZONE");
                Kind::Timestamp(digits)
            }
            "TIMESTAMP_LTZ" => Kind::TimestampLtz(self.fraction_digits(6)?),
            "ARRAY" => Kind::Array(self.enclosed(Token::Lt, Token::Gt, Self::nested_type)?.into()),
            "MULTISET" => {
                Kind::Multiset(self.enclosed(Token::Lt, Token::Gt, Self::nested_type)?.into())
            }
            "MAP" => self.enclosed(Token::Lt, Token::Gt, |this| {
                let key = this.nested_type()?;
                this.parser.expect_token(&Token::Comma)?;
                Ok(Kind::Map(key.into(), this.nested_type()?.into()))
            })?,
            "ROW" if self.parser.peek_token_ref().token == Token::LParen => {
                self.enclosed(Token::LParen, Token::RParen, Self::row)?
            }
            "ROW" => self.enclosed(Token::Lt, Token::Gt, Self::row)?,
            _ => {
                self.parser.prev_token();
                return self
                    .parser
                    .missing("a type such as STRING, INT, DECIMAL(10, 2) or ARRAY<STRING>");
            }
        })
    }

    fn enclosed<T>(
        &mut self,
        open: Token,
        close: Token,
        inner: fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<T> {
        self.parser.expect_token(&open)?;
        let inner = inner(self)?;
        self.parser.expect_token(&close)?;
        Ok(inner)
    }

    fn row(&mut self) -> Parsed<Kind> {
        let mut fields: Vec<Field> = Vec::new();
        loop {
            let name = self.parser.identifier()?;
            if fields.iter().any(|field| field.name == name.value) {
                let message = format!("the field {} appears twice{}", name.value, name.span.start);
                return Err(ParserError::ParserError(message));
            }
            fields.push(Field::new(name.value, self.nested_type()?));
            let _description = self.parser.text();
            if !self.parser.consume_token(&Token::Comma) {
                return Ok(Kind::Row(fields.into()));
            }
        }
    }

    fn decimal(&mut self) -> Parsed<Kind> {
        if !self.parser.consume_token(&Token::LParen) {
            return Ok(Kind::Decimal(10, 0));
        }
        let precision = self.number("a precision", 1..=38)?;
        let has_scale = self.parser.consume_token(&Token::Comma);
        let scale = if has_scale { self.number("a scale", 0..=precision)? } else { 0 };
        self.parser.expect_token(&Token::RParen)?;
        Ok(Kind::Decimal(precision as u8, scale as u8))
    }

    fn length(&mut self, default: u32) -> Parsed<u32> {
        self.parameter("a length", 1..=MAX_LENGTH, default)
    }

    fn fraction_digits(&mut self, default: u32) -> Parsed<u8> {
        self.parameter("a precision", 0..=9, default).map(|digits| digits as u8)
    }

    fn parameter(&mut self, what: &str, range: RangeInclusive<u32>, default: u32) -> Parsed<u32> {
        if !self.parser.consume_token(&Token::LParen) {
            return Ok(default);
        }
        let number = self.number(what, range)?;
        self.parser.expect_token(&Token::RParen)?;
        Ok(number)
    }

    fn number(&mut self, what: &str, range: RangeInclusive<u32>) -> Parsed<u32> {
        match &self.parser.peek_token_ref().token {
            Token::Number(digits, _)
                if let Ok(number) = digits.parse()
                    && range.contains(&number) =>
            {
                self.parser.advance_token();
                Ok(number)
            }
            _ => self.parser.missing(&format!("{what} from {} to {}", range.start(), range.end())),
        }
    }
}
