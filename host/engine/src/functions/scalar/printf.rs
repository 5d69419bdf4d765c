//! `PRINTF`, which formats as Java's `Formatter` does and gives NULL where that fails.

use std::sync::LazyLock;

use bigdecimal::{BigDecimal, RoundingMode};
use regex::{Captures, Regex};
use udfkit_sql::types::Value::{self, Bool, Float, Int, Null, Text};
use udfkit_sql::types::{Kind, text};
use udfkit_sql::{Error, Result};

use super::Parameter::{Any, String as Str};
use super::java::from_utf16;
use super::{Builtin, builtin, check_length};

const NAME: &str = "PRINTF";

static SPECIFIER: LazyLock<Regex> = LazyLock::new(|| {
    let numbers = r"(?<width>[0-9]+)?(?:\.(?<precision>[0-9]+))?";
    let pattern = format!(r"%(?:(?<index>[0-9]+)\$)?(?<flags>[-#+ 0,(<]*){numbers}(?<letter>.?)");
    Regex::new(&pattern).expect("a valid pattern")
});

pub const ALL: &[Builtin] = &[builtin(NAME, &[Str, Any], |call| {
    let kinds: Vec<Kind> = (1..call.arguments.len()).map(|position| call.kind(position)).collect();
    let is_known = |kind: &Kind| {
        kind.is_text() || kind.is_numeric() || matches!(kind, Kind::Boolean | Kind::Null)
    };
    if let Some(other) = kinds.iter().find(|kind| !is_known(kind)) {
        return Err(Error::unsupported(format!("{NAME} of {other}")).with_help("CAST it to STRING"));
    }
    call.fallible(Kind::STRING.nullable(), move |row| match &*row {
        [Text(format), values @ ..] => Ok(printf(format, values, &kinds)?.map(Value::from).into()),
        _ => Ok(Null),
    })
})
.last_optional()
.last_repeats()];

fn printf(format: &str, values: &[Value<'_>], kinds: &[Kind]) -> Result<Option<String>> {
    let (mut out, mut written) = (String::new(), 0);
    let (mut in_turn, mut previous) = (0.., None);
    for parts in SPECIFIER.captures_iter(format) {
        let whole = parts.get_match();
        let Some(specifier) = Specifier::of(&parts) else { return Ok(None) };
        if specifier.has('#') || "aAgGhHtT".contains(specifier.letter) {
            return Err(Error::unsupported(format!("{} in {NAME}", whole.as_str())));
        }
        check_length(NAME, out.len() + specifier.width.max(specifier.precision).unwrap_or(0))?;
        let piece = match specifier.letter {
            '%' => Some(specifier.padded("%".into())),
            'n' => Some("\n".into()),
            _ => {
                previous = match specifier.index {
                    _ if specifier.has('<') => previous,
                    Some(index) => index.checked_sub(1),
                    None => in_turn.next(),
                };
                previous.and_then(|at| specifier.format(values.get(at)?, &kinds[at]))
            }
        };
        let Some(piece) = piece else { return Ok(None) };
        out.extend([&format[written..whole.start()], &piece]);
        written = whole.end();
    }
    Ok(Some(out + &format[written..]))
}

/// `%[index$][flags][width][.precision]letter`
struct Specifier<'f> {
    index: Option<usize>,
    flags: &'f str,
    width: Option<usize>,
    precision: Option<usize>,
    letter: char,
}

impl<'f> Specifier<'f> {
    /// None if its parts do not go together.
    fn of(parts: &Captures<'f>) -> Option<Self> {
        let number = |name| {
            let parsed = parts.name(name).map(|digits| digits.as_str().parse::<i32>());
            parsed.transpose().ok().map(|number| number.map(|number| number as usize))
        };
        let specifier = Self {
            index: number("index")?,
            flags: parts.name("flags")?.as_str(),
            width: number("width")?,
            precision: number("precision")?,
            letter: parts["letter"].chars().next()?,
        };
        specifier.is_valid().then_some(specifier)
    }

    fn is_valid(&self) -> bool {
        let (allowed_flags, takes_precision) = match self.letter {
            'b' | 'B' | 's' | 'S' => ("<-", true),
            'c' | 'C' => ("<-", false),
            'd' => ("<-+ 0,(", false),
            'o' | 'x' | 'X' => ("<-#0", false),
            'e' | 'E' => ("<-#+ 0(", true),
            'f' | 'a' | 'A' | 'g' | 'G' | 'h' | 'H' | 't' | 'T' => ("<-#+ 0,(", true),
            '%' => ("-", false),
            'n' if self.width.is_none() => ("", false),
            _ => return false,
        };
        let count = |flags: &str| self.flags.matches(|flag| flags.contains(flag)).count();
        count(allowed_flags) == self.flags.len()
            && ["<", "#", ",", "(", "+ "].into_iter().all(|exclusive| count(exclusive) <= 1)
            && count("-0") <= usize::from(self.width.is_some())
            && (takes_precision || self.precision.is_none())
    }

    fn has(&self, flag: char) -> bool {
        self.flags.contains(flag)
    }

    /// None if the value is of the wrong type, as a `DECIMAL` is for all but `%s` and `%b`.
    fn format(&self, value: &Value<'_>, kind: &Kind) -> Option<String> {
        let formatted = match (self.letter.to_ascii_lowercase(), value) {
            ('b', _) => self.cut(&(!matches!(value, Null | Bool(false))).to_string()),
            (_, Null) => self.cut("null"),
            ('s', Bool(bit)) => self.cut(&bit.to_string()),
            ('s', _) => self.cut(&text::to_text(value, kind)),
            ('c', &Int(code)) if *kind != Kind::BigInt => {
                char::from_u32(code.try_into().ok()?)?.into()
            }
            ('d', &Int(number)) => self.signed(number < 0, &number.unsigned_abs().to_string()),
            ('o', &Int(number)) => self.signed(false, &format!("{:o}", unsigned(number, kind)?)),
            ('x', &Int(number)) => self.signed(false, &format!("{:x}", unsigned(number, kind)?)),
            ('e' | 'f', &Float(number)) => self.floating(number)?,
            _ => return None,
        };
        Some(self.padded(if self.letter.is_uppercase() {
            formatted.to_uppercase()
        } else {
            formatted
        }))
    }

    /// Rounds the shortest decimal digits of the number, and not its binary value.
    fn floating(&self, number: f64) -> Option<String> {
        if number.is_nan() {
            return Some("NaN".into());
        }
        if number.is_infinite() {
            let (before, after) = self.sign(number < 0.0);
            return Some([before, "Infinity", after].concat());
        }
        let places = self.precision.unwrap_or(6);
        let rounded = |digits: &str| {
            // No double has more places, so the others are zeros.
            let exact = places.min(400);
            let digits = digits.parse::<BigDecimal>().ok()?;
            let digits = digits.with_scale_round(exact as i64, RoundingMode::HalfUp);
            Some(digits.to_plain_string() + &"0".repeat(places - exact))
        };
        let shortest = format!("{:e}", number.abs());
        let digits = if self.letter == 'f' {
            rounded(&shortest)?
        } else {
            let (mantissa, exponent) = shortest.split_once('e')?;
            match (rounded(mantissa)?, exponent.parse::<i32>().ok()?) {
                (ten, exponent) if ten.starts_with("10") => {
                    format!("{}e{:+03}", rounded("1")?, exponent + 1)
                }
                (mantissa, exponent) => format!("{mantissa}e{exponent:+03}"),
            }
        };
        Some(self.signed(number.is_sign_negative(), &digits))
    }

    /// What stands before and after a number's digits.
    fn sign(&self, is_negative: bool) -> (&str, &str) {
        match is_negative {
            true if self.has('(') => ("(", ")"),
            true => ("-", ""),
            false if self.has('+') => ("+", ""),
            false if self.has(' ') => (" ", ""),
            false => ("", ""),
        }
    }

    fn signed(&self, is_negative: bool, digits: &str) -> String {
        let mut digits = digits.to_owned();
        if self.has(',') {
            let whole = digits.find('.').unwrap_or(digits.len());
            (1..whole).rev().skip(2).step_by(3).for_each(|at| digits.insert(at, ','));
        }
        let (before, after) = self.sign(is_negative);
        let width = self.width.filter(|_| self.has('0')).unwrap_or(0);
        let zeros = "0".repeat(width.saturating_sub(before.len() + digits.len() + after.len()));
        [before, &zeros, &digits, after].concat()
    }

    fn cut(&self, text: &str) -> String {
        from_utf16(text.encode_utf16().take(self.precision.unwrap_or(usize::MAX)))
    }

    fn padded(&self, text: String) -> String {
        let spaces =
            " ".repeat(self.width.unwrap_or(0).saturating_sub(text.encode_utf16().count()));
        if self.has('-') { text + &spaces } else { spaces + &text }
    }
}

/// The bits of an integer, as many as its type has.
fn unsigned(number: i64, kind: &Kind) -> Option<u64> {
    let bits = 8 * kind.to_arrow().primitive_width()?;
    Some(number.cast_unsigned() & u64::MAX >> (64 - bits))
}
