#[derive(udfkit::Row)]
struct Word {
    position: usize,
}

fn main() {}
