//! Reads `VALUES 1, 2` as `VALUES (1), (2)`, which alone sqlparser knows.

use sqlparser::tokenizer::{Span, Token, TokenWithSpan};

use super::{Mistake, is_word};

const AFTER_ROWS: [&str; 9] =
    ["UNION", "INTERSECT", "EXCEPT", "MINUS", "ORDER", "LIMIT", "OFFSET", "FETCH", "ON"];

/// The tokens with brackets around each row that has none. `None` if there is no such row.
pub fn bracketed(tokens: &[TokenWithSpan]) -> Option<Vec<TokenWithSpan>> {
    let partners = partners(tokens);
    let (mut opens, mut closes) = (vec![false; tokens.len()], vec![false; tokens.len()]);
    for keyword in (0..tokens.len()).filter(|&at| is_word(&tokens[at], "VALUES")) {
        let mut start = keyword + 1;
        while let Some(last) = last_of_row(tokens, &partners, start) {
            if tokens[start].token != Token::LParen && !is_word(&tokens[start], "ROW") {
                (opens[start], closes[last]) = (true, true);
            }
            if tokens.get(last + 1).is_none_or(|next| next.token != Token::Comma) {
                break;
            }
            start = last + 2;
        }
    }
    let bracket = |token, at| TokenWithSpan::new(token, Span::new(at, at));
    let with_brackets = tokens.iter().enumerate().flat_map(|(at, token)| {
        let open = opens[at].then(|| bracket(Token::LParen, token.span.start));
        let close = closes[at].then(|| bracket(Token::RParen, token.span.end));
        [open, Some(token.clone()), close]
    });
    opens.contains(&true).then(|| with_brackets.flatten().collect())
}

/// A mistake in `bracketed` tokens, with no word of a bracket that the script does not have.
pub fn as_written((message, location): Mistake, tokens: &[TokenWithSpan]) -> Mistake {
    match location.filter(|&at| tokens.iter().any(|token| token.span == Span::new(at, at))) {
        Some(_) => (message.replace("found `)`", "but the row ends here"), location),
        None => (message, location),
    }
}

/// For an opening bracket, the position of the one that closes it. For all else, its own.
fn partners(tokens: &[TokenWithSpan]) -> Vec<usize> {
    let (mut partners, mut open) = (Vec::from_iter(0..tokens.len()), Vec::new());
    for (at, token) in tokens.iter().enumerate() {
        match token.token {
            Token::LParen | Token::LBracket => open.push(at),
            Token::RParen | Token::RBracket if let Some(start) = open.pop() => partners[start] = at,
            _ => {}
        }
    }
    partners
}

fn last_of_row(tokens: &[TokenWithSpan], partners: &[usize], start: usize) -> Option<usize> {
    let is_inside = |&at: &usize| {
        tokens.get(at).is_some_and(|token| {
            !matches!(token.token, Token::Comma | Token::SemiColon | Token::RParen)
                && !is_word(token, "VALUES")
                && !AFTER_ROWS.iter().any(|word| is_word(token, word))
        })
    };
    let next = |&at: &usize| Some(partners[at] + 1).filter(is_inside);
    std::iter::successors(Some(start).filter(is_inside), next).last().map(|at| partners[at])
}
