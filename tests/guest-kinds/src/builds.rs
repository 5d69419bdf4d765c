//! An aggregate and a process function as several builds would have them.

use udfkit::chrono::TimeDelta;
use udfkit::{Context, Row};

#[derive(Row)]
struct Number {
    n: i64,
}

#[derive(Default, Row)]
struct TimedSums {
    sum: i64,
}

/// A build before `first_sums`, which left a timer for each key.
#[udfkit::process(on_time)]
impl TimedSums {
    fn eval(&mut self, context: &mut Context, input: Number) -> Option<String> {
        context.set_timer("next", context.time() + TimeDelta::milliseconds(1));
        self.sum += input.n;
        Some(self.sum.to_string())
    }

    fn on_timer(&mut self) -> Option<String> {
        None
    }
}

/// `$label` is what a result ends with.
macro_rules! build {
    ($aggregate:ident, $process:ident, $fields:tt, $default:tt, |$state:ident| $label:expr) => {
        build!($aggregate, $fields, $default);
        build!($process, $fields, $default);

        #[udfkit::aggregate]
        impl $aggregate {
            fn accumulate(&mut self, n: i64) {
                self.sum += n;
            }

            fn value(&self) -> String {
                let $state = self;
                format!("{}{}", self.sum, $label)
            }
        }

        #[udfkit::process]
        impl $process {
            fn eval(&mut self, input: Number) -> Option<String> {
                self.sum += input.n;
                let $state = &self;
                Some(format!("{}{}", self.sum, $label))
            }
        }
    };
    ($name:ident, $fields:tt, $default:tt) => {
        #[derive(Row)]
        struct $name $fields

        impl Default for $name {
            fn default() -> Self {
                Self $default
            }
        }
    };
}

build!(FirstSum, FirstSums, { sum: i64, old: bool }, { sum: 0, old: true }, |_state| "");
build!(LaterSum, LaterSums, { unit: String, sum: i64 }, { unit: " kg".into(), sum: 0 }, |state| state.unit);
build!(ChangedSum, ChangedSums, { sum: i64, old: String }, { sum: 0, old: "".into() }, |state| state.old);
