use udfkit::chrono::{NaiveDateTime, TimeDelta, Timelike};
use udfkit::{Result, Row};

use crate::fail_on;

#[derive(Default, Row)]
struct Tally {
    sum: i64,
}

/// A sum with neither `retract` nor `merge`, which fails after it has changed its state.
#[udfkit::aggregate]
impl Tally {
    fn accumulate(&mut self, number: i64) -> Result<()> {
        self.sum += number;
        fail_on(number)
    }

    fn value(&self) -> Result<i64> {
        if self.sum == 13 { Err("thirteen".into()) } else { Ok(self.sum) }
    }
}

#[derive(Default, Row)]
struct Joined {
    texts: Vec<String>,
    separator: String,
}

/// Its result depends on the order of its rows.
#[udfkit::aggregate]
impl Joined {
    fn accumulate(
        &mut self,
        text: &str,
        #[setup(str::to_uppercase)] separator: &str,
        #[default(1)] times: i32,
    ) {
        self.texts.push(text.repeat(times as usize));
        separator.clone_into(&mut self.separator);
    }

    fn retract(&mut self, text: &str, _: &str, times: i32) {
        let position = self.texts.iter().position(|known| *known == text.repeat(times as usize));
        position.map(|position| self.texts.remove(position));
    }

    fn merge(&mut self, mut other: Self) {
        self.texts.append(&mut other.texts);
        self.separator = other.separator.max(self.separator.clone());
    }

    fn value(&self) -> String {
        self.texts.join(&self.separator)
    }
}

#[derive(Default, Row)]
struct Mean {
    sum: f64,
    count: i64,
}

#[udfkit::aggregate]
impl Mean {
    fn accumulate(&mut self, #[variadic] numbers: Vec<f64>) {
        udfkit::log::debug!("{numbers:?}");
        self.merge(Self { sum: numbers.iter().sum(), count: numbers.len() as i64 });
    }

    fn retract(&mut self, numbers: Vec<f64>) {
        self.merge(Self { sum: -numbers.iter().sum::<f64>(), count: -(numbers.len() as i64) });
    }

    fn merge(&mut self, other: Self) {
        (self.sum, self.count) = (self.sum + other.sum, self.count + other.count);
    }

    fn value(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum / self.count as f64)
    }
}

#[derive(Default, Row)]
struct SecondLargest {
    largest: Vec<i32>,
}

/// `retract` is wrong from three rows on, and `merge` from two.
#[udfkit::aggregate]
impl SecondLargest {
    fn accumulate(&mut self, number: i32) {
        self.largest.push(number);
        self.largest.sort_by(|a, b| b.cmp(a));
        self.largest.truncate(2);
    }

    fn retract(&mut self, number: i32) {
        self.largest.retain(|kept| *kept != number);
    }

    fn merge(&mut self, other: Self) {
        other.largest.into_iter().take(1).for_each(|number| self.accumulate(number));
    }

    fn value(&self) -> Option<i32> {
        self.largest.get(1).copied()
    }
}

#[derive(Default, Row)]
struct Largest<T> {
    largest: Option<T>,
}

#[udfkit::aggregate(T = [i64, String])]
impl<T: Ord + Clone> Largest<T> {
    fn accumulate(&mut self, value: T) {
        self.largest = self.largest.take().max(Some(value));
    }

    fn value(&self) -> Option<T> {
        self.largest.clone()
    }
}

#[derive(Default, Row)]
struct Nanos {
    time: NaiveDateTime,
}

/// Its state has more digits than are stored.
#[udfkit::aggregate]
impl Nanos {
    fn accumulate(&mut self) {
        self.time += TimeDelta::nanoseconds(1900);
    }

    fn value(&self) -> i64 {
        self.time.nanosecond().into()
    }
}
