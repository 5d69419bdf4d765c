//! Words for the providers that the `fake` crate lacks.

pub const COLORS: &[&str] =
    &["amber", "black", "blue", "green", "grey", "orange", "red", "teal", "violet", "white"];
pub const DEPARTMENTS: &[&str] =
    &["Books", "Clothing", "Electronics", "Garden", "Grocery", "Home", "Sports", "Tools", "Toys"];
pub const QUALITIES: &[&str] =
    &["Classic", "Compact", "Deluxe", "Folding", "Handmade", "Light", "Sturdy", "Vintage"];
pub const MATERIALS: &[&str] =
    &["Bamboo", "Brass", "Canvas", "Ceramic", "Glass", "Oak", "Steel", "Wool"];
pub const PRODUCTS: &[&str] =
    &["Basket", "Bowl", "Clock", "Kettle", "Lamp", "Mirror", "Shelf", "Stool", "Tray", "Vase"];
pub const HERO_TITLES: &[&str] =
    &["Agent", "Captain", "Crimson", "Doctor", "Midnight", "Mighty", "Silver", "Ultra"];
pub const HERO_NAMES: &[&str] =
    &["Aurora", "Comet", "Ember", "Falcon", "Glacier", "Lynx", "Quasar", "Tempest", "Vortex"];
pub const POWERS: &[&str] = &[
    "Flight",
    "Healing",
    "Invisibility",
    "Magnetism",
    "Speed",
    "Strength",
    "Telepathy",
    "Time Travel",
];
pub const HOUSES: &[&str] = &["Gryffindor", "Hufflepuff", "Ravenclaw", "Slytherin"];
pub const SPELLS: &[&str] =
    &["Accio", "Alohomora", "Expelliarmus", "Lumos", "Nox", "Protego", "Reparo", "Stupefy"];
pub const WIZARDS: &[&str] = &[
    "Albus Dumbledore",
    "Harry Potter",
    "Hermione Granger",
    "Luna Lovegood",
    "Neville Longbottom",
    "Ron Weasley",
];
pub const WIZARDING_PLACES: &[&str] =
    &["Azkaban", "Diagon Alley", "Gringotts", "Hogsmeade", "Hogwarts", "The Burrow"];
