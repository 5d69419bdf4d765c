use udfkit::chrono::{NaiveDateTime, TimeDelta};
use udfkit::{Context, Result, Row};

use crate::fail_on;

#[derive(Row)]
struct Command<'a> {
    op: &'a str,
    n: i64,
}

#[derive(Row)]
struct Report {
    event: String,
    total: i64,
    seen_watermark: Option<String>,
}

#[derive(Default, Row)]
struct Scripted {
    sum: i64,
    ballast: String,
}

/// Does what each row says.
#[udfkit::process(on_time)]
impl Scripted {
    fn eval(
        &mut self,
        context: &mut Context,
        input: Command<'_>,
        #[default(1)] factor: i64,
    ) -> Result<Vec<Report>> {
        let Command { op, n } = input;
        self.sum += n * factor;
        match op.split_once(' ').unwrap_or((op, "")) {
            ("set", name) => context.set_timer(name, context.time() + TimeDelta::seconds(n)),
            ("clear", "") => context.clear_timers(),
            ("clear", name) => context.clear_timer(name),
            ("forget", _) => context.clear_state(),
            ("grow", _) => self.ballast += &"x".repeat(n as usize),
            ("fail", _) => {
                context.set_timer("never", context.time());
                fail_on(n)?;
            }
            _ => return Ok((0..n).map(|_| self.report(op, context)).collect()),
        }
        Ok(vec![self.report(op, context)])
    }

    fn on_timer(&mut self, context: &mut Context) -> Result<Option<Report>> {
        let name = context.timer().unwrap_or_default().to_owned();
        self.sum += 1000;
        match &*name {
            "twice" => context.set_timer("again", context.time() + TimeDelta::milliseconds(1)),
            "ever" => context.set_timer("ever", context.time() + TimeDelta::seconds(1)),
            "bad" => return Err("a bad timer".into()),
            _ => {}
        }
        Ok(Some(self.report(&format!("timer {name}"), context)))
    }

    fn report(&self, event: &str, context: &Context) -> Report {
        let shown =
            |time| if time == NaiveDateTime::MAX { "end".into() } else { format!("{time}") };
        Report {
            event: event.into(),
            total: self.sum,
            seen_watermark: context.watermark().map(shown),
        }
    }
}

#[derive(Row)]
struct Value {
    v: i64,
}

#[derive(Default, Row)]
struct Forgetful {
    rows: i64,
}

/// Counts the rows whose `v` is above 0.
#[udfkit::process(ttl = "1 s")]
impl Forgetful {
    fn eval(&mut self, input: Value) -> [i64; 1] {
        self.rows += i64::from(input.v > 0);
        [self.rows]
    }
}
