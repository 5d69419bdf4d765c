#[udfkit::table]
fn one_row() -> i32 {
    1
}

fn main() {}
