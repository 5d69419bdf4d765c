//! A type, prepared for finding the fields of its rows by their JSON keys.

use udfkit_sql::types::Kind;

pub struct Shape {
    pub kind: Kind,
    /// The field's name, if it is a field.
    pub name: String,
    /// An array's element, a map's key and value, or a row's fields.
    pub children: Vec<Shape>,
    /// The positions of a row's fields, in the order of [`sort_key`].
    by_name: Vec<usize>,
}

impl Shape {
    pub fn of(kind: &Kind) -> Self {
        let children: Vec<_> = match kind {
            Kind::Row(fields) => fields
                .iter()
                .map(|f| Self { name: f.name.clone(), ..Self::of(&f.ty.kind) })
                .collect(),
            _ => kind.children().iter().map(|child| Self::of(&child.kind)).collect(),
        };
        let mut by_name = Vec::from_iter(0..children.len());
        by_name.sort_by_key(|&position| sort_key(children[position].name.as_bytes()));
        Self { kind: kind.clone(), name: String::new(), children, by_name }
    }

    /// Keys mostly come in the table's order, so the `expected` one is tried first.
    pub fn position(&self, key: &[u8], expected: usize) -> Option<usize> {
        if self.children.get(expected).is_some_and(|field| field.name.as_bytes() == key) {
            return Some(expected);
        }
        let name = |&position: &usize| sort_key(self.children[position].name.as_bytes());
        self.by_name.binary_search_by_key(&sort_key(key), name).ok().map(|at| self.by_name[at])
    }
}

/// Most names differ in length, which is quicker to compare.
fn sort_key(name: &[u8]) -> (usize, &[u8]) {
    (name.len(), name)
}
