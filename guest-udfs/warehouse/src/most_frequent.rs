use std::collections::BTreeMap;

use udfkit::Row;

#[derive(Default, Row)]
struct MostFrequent {
    counts: BTreeMap<String, i64>,
}

/// The text that occurs most often, and of several the first in sort order.
#[udfkit::aggregate]
impl MostFrequent {
    fn accumulate(&mut self, text: &str) {
        self.add(text, 1);
    }

    fn retract(&mut self, text: &str) {
        self.add(text, -1);
    }

    fn merge(&mut self, other: Self) {
        other.counts.iter().for_each(|(text, count)| self.add(text, *count));
    }

    fn value(&self) -> Option<&str> {
        let most = self.counts.values().max()?;
        let tied = self.counts.iter().filter(|(_, count)| *count == most).map(|(text, _)| &**text);
        // Java sorts text by its UTF-16.
        tied.min_by(|a, b| a.encode_utf16().cmp(b.encode_utf16()))
    }

    fn add(&mut self, text: &str, count: i64) {
        let total = self.counts.entry(text.to_owned()).or_default();
        *total += count;
        if *total == 0 {
            self.counts.remove(text);
        }
    }
}
