//! The small steps of parsing, for words that sqlparser does not know as keywords too.

use sqlparser::ast::Ident;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::Token;

use super::{Name, Property, Text};

pub type Parsed<T> = Result<T, ParserError>;

pub trait Tokens: Sized {
    /// Whether these unquoted words, separated by spaces, come next.
    fn sees(&self, words: &str) -> bool;
    /// Takes the words if they come next.
    fn eat(&mut self, words: &str) -> bool;
    fn require(&mut self, words: &str) -> Parsed<()>;
    /// An error at the next token, which is not `what`.
    fn missing<T>(&self, what: &str) -> Parsed<T>;
    /// An error at the next token.
    fn fail<T>(&self, message: impl std::fmt::Display) -> Parsed<T>;
    /// Refuses the first of these clauses that comes next.
    fn refuse(&self, clauses: &[&str]) -> Parsed<()>;
    fn identifier(&mut self) -> Parsed<Ident>;
    fn name(&mut self) -> Parsed<Name>;
    fn text(&mut self) -> Parsed<Text>;
    fn property(&mut self) -> Parsed<Property>;
    /// `(item, …)`
    fn list<T>(&mut self, item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>>;
}

impl Tokens for Parser<'_> {
    fn sees(&self, words: &str) -> bool {
        words.split(' ').enumerate().all(|(ahead, expected)| {
            matches!(&self.peek_nth_token_ref(ahead).token,
                Token::Word(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(expected))
        })
    }

    fn eat(&mut self, words: &str) -> bool {
        let found = self.sees(words);
        if found {
            words.split(' ').for_each(|_| self.advance_token());
        }
        found
    }

    fn require(&mut self, words: &str) -> Parsed<()> {
        if self.eat(words) { Ok(()) } else { self.missing(words) }
    }

    fn missing<T>(&self, what: &str) -> Parsed<T> {
        self.expected_ref(what, self.peek_token_ref())
    }

    fn fail<T>(&self, message: impl std::fmt::Display) -> Parsed<T> {
        Err(ParserError::ParserError(format!("{message}{}", self.peek_token_ref().span.start)))
    }

    fn refuse(&self, clauses: &[&str]) -> Parsed<()> {
        match clauses.iter().find(|clause| self.sees(clause)) {
            Some(clause) => self.fail(crate::Error::unsupported(clause)),
            None => Ok(()),
        }
    }

    fn identifier(&mut self) -> Parsed<Ident> {
        match self.peek_token_ref().token {
            Token::Word(_) => self.parse_identifier(),
            _ => self.missing("a name"),
        }
    }

    fn name(&mut self) -> Parsed<Name> {
        let mut parts = vec![self.identifier()?];
        while self.consume_token(&Token::Period) {
            parts.push(self.identifier()?);
        }
        Ok(Name(parts))
    }

    fn text(&mut self) -> Parsed<Text> {
        let token = self.peek_token();
        let Token::SingleQuotedString(value) = token.token else {
            return self.missing("a string in single quotes");
        };
        self.advance_token();
        Ok(Text { value, span: token.span })
    }

    fn property(&mut self) -> Parsed<Property> {
        let key = self.text()?;
        self.expect_token(&Token::Eq)?;
        Ok(Property { key, value: self.text()? })
    }

    fn list<T>(&mut self, item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.expect_token(&Token::LParen)?;
        let items = self.parse_comma_separated(item)?;
        if self.consume_token(&Token::RParen) { Ok(items) } else { self.missing("`,` or `)`") }
    }
}
