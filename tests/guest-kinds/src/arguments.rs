#[udfkit::scalar(T = [i32, f64, &str])]
fn larger<T: PartialOrd + Default>(a: T, #[default(T::default())] b: T) -> T {
    if a > b { a } else { b }
}

#[udfkit::scalar(T = [i64, String])]
fn first_of<T>(#[variadic] values: Vec<Option<T>>) -> Option<T> {
    values.into_iter().flatten().next()
}

#[udfkit::table]
fn prefixed(prefix: &str, #[variadic] numbers: Vec<i64>) -> impl Iterator<Item = String> {
    numbers.into_iter().map(move |number| format!("{prefix}{number}"))
}
