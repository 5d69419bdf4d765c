#[udfkit::scalar]
fn length(text: &str) -> usize {
    text.len()
}

fn main() {}
