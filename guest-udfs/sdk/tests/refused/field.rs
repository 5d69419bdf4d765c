#[derive(udfkit::Row)]
struct Word<'a> {
    first_letter: &'a char,
}

fn main() {}
