//! Functions over the movements of stock: two aggregates, two process functions, and one that takes
//! any number of arguments.

mod average_price;
mod most_frequent;
mod overdue_picks;
mod running_total;

/// The first of any number of texts that is neither NULL nor blank.
#[udfkit::scalar]
fn first_non_blank(#[variadic] texts: Vec<Option<&str>>) -> Option<&str> {
    texts.into_iter().flatten().find(|text| !text.chars().all(is_space))
}

/// As in Java, where a space that does not break is none.
fn is_space(c: char) -> bool {
    matches!(c, '\x1c'..='\x1f') || c.is_whitespace() && !"\u{85}\u{a0}\u{2007}\u{202f}".contains(c)
}
