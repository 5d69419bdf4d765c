use udfkit::{Context, Row};

#[derive(Default, Row)]
struct State {
    sum: i64,
}

#[udfkit::aggregate]
struct NotAnImpl;

#[udfkit::aggregate(name = "no_value")]
impl State {
    fn accumulate(&mut self, _n: i64) {}
}

#[derive(Default, Row)]
struct Consumed {
    sum: i64,
}

#[udfkit::aggregate]
impl Consumed {
    fn accumulate(&mut self, _n: i64) {}

    fn value(self) -> i64 {
        self.sum
    }
}

#[udfkit::process(ttl = "a week")]
impl State {}

#[udfkit::process]
impl State {
    fn eval(&mut self, _context: &mut Context, input: State, uid: &str) -> Option<usize> {
        Some(input.sum as usize + uid.len())
    }
}

#[udfkit::scalar]
fn not_last(#[variadic] numbers: Vec<i64>, factor: i64) -> i64 {
    numbers.iter().sum::<i64>() * factor
}

#[udfkit::scalar]
fn not_a_vec(#[variadic] number: i64) -> i64 {
    number
}

#[udfkit::scalar(U = [i32])]
fn other_parameter<T>(value: T) -> T {
    value
}

fn main() {}
