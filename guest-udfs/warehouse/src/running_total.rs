use udfkit::{Context, Row};

#[derive(Row)]
struct Movement {
    quantity: Option<i32>,
}

#[derive(Row)]
struct Total {
    total: i64,
}

#[derive(Default, Row)]
struct RunningTotal {
    sum: i64,
}

/// For each row with a `quantity`, the total of its partition so far.
///
/// A quantity of 0 forgets the total, and gives no row.
#[udfkit::process]
impl RunningTotal {
    fn eval(&mut self, context: &mut Context, input: Movement) -> Option<Total> {
        let quantity = input.quantity?;
        if quantity == 0 {
            context.clear_state();
            return None;
        }
        self.sum += i64::from(quantity);
        Some(Total { total: self.sum })
    }
}
