#[derive(Default, udfkit::Row)]
struct Count {
    n: i64,
}

#[udfkit::process(on_time)]
impl Count {
    fn eval(&mut self, input: Count) -> Option<i64> {
        Some(input.n)
    }

    fn on_timer(&mut self) -> Option<String> {
        None
    }
}

fn main() {}
