//! Prepares names and data for a message.

/// The closest few candidates, if any is close enough to be what was meant.
pub fn near_matches<'a>(wanted: &str, candidates: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let wanted = wanted.to_lowercase();
    let similarity = |c: &str| strsim::normalized_damerau_levenshtein(&wanted, &c.to_lowercase());
    let mut scored: Vec<_> = candidates.map(|c| (similarity(c), c)).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(b.1)));
    scored.dedup();
    let threshold = scored.first().map_or(1.0, |(best, _)| f64::max(0.6, best - 0.1));
    scored.into_iter().take_while(|(score, _)| *score >= threshold).take(3).map(|s| s.1).collect()
}

/// Shortens data for a message.
pub fn abbreviated(text: &str) -> String {
    shortened(text, 200)
}

pub fn shortened(text: &str, max_chars: usize) -> String {
    match text.char_indices().nth(max_chars) {
        Some((end, _)) => format!("{}… ({} bytes)", &text[..end], text.len()),
        None => text.to_owned(),
    }
}
