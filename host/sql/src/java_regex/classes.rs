//! What Java's classes of characters and its anchors are in Rust's syntax.

pub const NOT_A_LINE_END: &str = r"[^\n\r\x{85}\x{2028}\x{2029}]";
/// `\R`
pub const LINE_BREAK: &str = r"(?:\r\n|[\n-\r\x{85}\x{2028}\x{2029}])";
/// `$`, which also matches before a line end that ends the text.
pub const TEXT_END: &str = r"(?=(?:\r\n|(?<!\r)\n|[\r\x{85}\x{2028}\x{2029}])?\z)";
/// `$` with the flag `m`.
pub const LINE_END: &str = r"(?=\z|(?<!\r)\n|[\r\x{85}\x{2028}\x{2029}])";
/// `^` with the flag `m`.
pub const LINE_START: &str = r"(?:(?:\A|(?<=[\n\x{85}\x{2028}\x{2029}])|(?<=\r)(?!\n))(?!\z))";

const CATEGORIES: &str = "C Cc Cf Cn Co L LC Ll Lm Lo Lt Lu M Mc Me Mn N Nd Nl No P Pc Pd Pe Pf \
                          Pi Po Ps S Sc Sk Sm So Z Zl Zp Zs";
const PROPERTIES: &str =
    "Alphabetic Assigned Control Ideographic Letter Lowercase Punctuation Uppercase White_Space";
const POSIX: &str =
    "ASCII Alnum Alpha Blank Cntrl Digit Graph Lower Print Punct Space Upper XDigit";

/// `\b` or `\B`. Java 17 counts every letter and digit here, with its accents, though `\w` is ASCII.
pub fn word_boundary(negated: bool) -> String {
    let after_word = r"(?:(?<=[\p{L}\p{Nd}_])|(?<=\p{Mn})(?<=[\p{L}\p{Nd}]\p{Mn}+))";
    let word = r"[\p{L}\p{Nd}_]";
    match negated {
        false => format!(r"(?:{after_word}(?!{word}|(?<!_)\p{{Mn}})|(?!{after_word})(?={word}))"),
        true => format!("(?!{})", word_boundary(false)),
    }
}

/// `\d` and its like, by their letter.
pub fn shorthand(letter: char) -> Option<String> {
    let members = match letter.to_ascii_lowercase() {
        'd' => "0-9",
        'h' => r" \t\x{a0}\x{1680}\x{180e}\x{2000}-\x{200a}\x{202f}\x{205f}\x{3000}",
        's' => r" \t-\r",
        'v' => r"\n-\r\x{85}\x{2028}\x{2029}",
        'w' => "0-9A-Z_a-z",
        _ => return None,
    };
    Some(bracketed(members, letter.is_ascii_uppercase()))
}

/// `\p{name}`, or `\P{name}` if it is negated.
pub fn named(name: &str, negated: bool, ignores_case: bool) -> Option<String> {
    let is_among = |names: &str, name: &str| names.split(' ').any(|known| known == name);
    let category = ["Is", "gc=", "general_category="].iter().find_map(|p| name.strip_prefix(p));
    let script = ["Is", "sc=", "script="].iter().find_map(|prefix| name.strip_prefix(prefix));
    let members = match category.unwrap_or(name) {
        "Lower" | "Upper" if ignores_case && category.is_none() => "[:alpha:]".into(),
        "Ll" | "Lt" | "Lu" if ignores_case => r"\p{LC}".into(),
        "Lowercase" | "Uppercase" if ignores_case && category.is_some() => r"\p{Cased}".into(),
        _ if is_among(POSIX, name) => format!("[:{}:]", name.to_lowercase()),
        category if is_among(CATEGORIES, category) => format!(r"\p{{{category}}}"),
        property if category.is_some() && is_among(PROPERTIES, property) => {
            format!(r"\p{{{property}}}")
        }
        _ => {
            let is_name = |name: &&str| name.chars().all(|c| c.is_ascii_alphabetic() || c == '_');
            format!(r"\p{{Script={}}}", script.filter(is_name)?)
        }
    };
    Some(bracketed(&members, negated))
}

/// The members of a class from `first` to `last`. Java ignores the case of ASCII letters only.
pub fn range(first: char, last: char, ignores_case: bool) -> String {
    let span = |first: char, last: char| {
        format!(r"\x{{{:x}}}-\x{{{:x}}}", u32::from(first), u32::from(last))
    };
    let swapped = |letter: char| char::from(letter as u8 ^ 0x20);
    let letters = [('a', 'z'), ('A', 'Z')].map(|(a, z)| (first.max(a), last.min(z)));
    let others = letters.into_iter().filter(|(first, last)| ignores_case && first <= last);
    others.fold(span(first, last), |all, (first, last)| all + &span(swapped(first), swapped(last)))
}

fn bracketed(members: &str, negated: bool) -> String {
    format!("[{}{members}]", if negated { "^" } else { "" })
}
