//! Refuses a statement whose tree would be too deep to walk or even to drop.
//!
//! sqlparser limits its own recursion, but it builds `1 + 1 + …` and `… UNION …` in a loop.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use crate::diagnostics::{Error, Result};

const MAX_CHAIN: usize = 50_000;

/// What may chain up within one pair of brackets.
#[derive(Default)]
struct Level {
    /// The tokens since the last comma.
    tokens: usize,
    queries: usize,
}

pub fn check(tokens: &[TokenWithSpan]) -> Result<()> {
    let (mut outer, mut level, mut chain) = (Vec::new(), Level::default(), 0);
    for token in tokens {
        match &token.token {
            Token::Comma | Token::SemiColon => chain -= std::mem::take(&mut level.tokens),
            Token::RParen | Token::RBracket => {
                chain -= level.tokens + level.queries;
                level = outer.pop().unwrap_or_default();
            }
            Token::Word(word)
                if matches!(
                    word.keyword,
                    Keyword::UNION | Keyword::EXCEPT | Keyword::INTERSECT | Keyword::MINUS
                ) =>
            {
                (level.queries, chain) = (level.queries + 1, chain + 1);
            }
            Token::LParen => outer.push(std::mem::take(&mut level)),
            other => {
                (level.tokens, chain) = (level.tokens + 1, chain + 1);
                if *other == Token::LBracket {
                    outer.push(std::mem::take(&mut level));
                }
            }
        }
        if chain > MAX_CHAIN {
            return Err(Error::new(format!(
                "the statement is nested too deep: an expression is over the limit of {MAX_CHAIN} words and signs"
            )));
        }
    }
    Ok(())
}
