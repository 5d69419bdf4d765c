use udfkit::chrono::TimeDelta;
use udfkit::{Context, Row};

#[derive(Row)]
struct Movement {
    sku: Option<String>,
}

#[derive(Row)]
struct Overdue {
    overdue_sku: Option<String>,
}

#[derive(Default, Row)]
struct OverduePicks {
    sku: Option<String>,
}

/// Gives a partition's latest `sku` when `seconds` of event time pass without a further row.
#[udfkit::process(on_time)]
impl OverduePicks {
    fn eval(&mut self, context: &mut Context, input: Movement, seconds: i32) -> Option<Overdue> {
        self.sku = input.sku;
        context.set_timer("overdue", context.time() + TimeDelta::seconds(seconds.into()));
        None
    }

    fn on_timer(&mut self, context: &mut Context) -> Option<Overdue> {
        context.clear_state();
        Some(Overdue { overdue_sku: self.sku.take() })
    }
}
