struct Plain {
    sum: i64,
}

#[udfkit::aggregate]
impl Plain {
    fn accumulate(&mut self, n: i64) {
        self.sum += n;
    }

    fn value(&self) -> i64 {
        self.sum
    }
}

fn main() {}
