use udfkit::{Decimal, Result, Row, rust_decimal};

#[derive(Default, Row)]
struct AveragePrice {
    cents: i64,
    quantity: i64,
}

/// The price of an item on average, weighted by quantity.
#[udfkit::aggregate]
impl AveragePrice {
    fn accumulate(&mut self, price: Decimal<10, 2>, quantity: i32) {
        self.cents += price.unscaled() as i64 * i64::from(quantity);
        self.quantity += i64::from(quantity);
    }

    fn retract(&mut self, price: Decimal<10, 2>, quantity: i32) {
        self.accumulate(price, -quantity);
    }

    fn merge(&mut self, other: Self) {
        self.cents += other.cents;
        self.quantity += other.quantity;
    }

    fn value(&self) -> Result<Option<Decimal<10, 2>>> {
        let total = rust_decimal::Decimal::new(self.cents, 2);
        total.checked_div(self.quantity.into()).map(Decimal::round).transpose()
    }
}
