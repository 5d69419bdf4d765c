#[udfkit::scalar]
fn unsigned(_name: &str, count: u32) -> bool {
    count > 0
}

fn main() {}
