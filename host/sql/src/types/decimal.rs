//! Decimal values as Flink computes them: halves round away from zero, and overflow is `None`.
//!
//! Each operation tries 128-bit integers first, and falls back on arbitrary precision.

use std::cmp::Ordering;
use std::num::NonZero;

use bigdecimal::{BigDecimal, RoundingMode, ToPrimitive};

use super::rules::Arithmetic;

/// The significant digits to which Flink divides, before it rounds to the result's scale.
const DIVISION_DIGITS: NonZero<u64> = NonZero::new(38).expect("not zero");

/// The number `unscaled` × 10^−`scale`.
#[derive(Clone, Copy, Debug)]
pub struct Decimal {
    pub unscaled: i128,
    pub scale: u8,
}

/// Text that is not a number.
#[derive(Debug, PartialEq, Eq)]
pub struct NotANumber;

fn power_of_ten(exponent: u8) -> Option<i128> {
    const POWERS: [i128; 39] = {
        let (mut powers, mut exponent) = ([1; 39], 1);
        while exponent < 39 {
            powers[exponent] = powers[exponent - 1] * 10;
            exponent += 1;
        }
        powers
    };
    POWERS.get(usize::from(exponent)).copied()
}

fn within(precision: u8, unscaled: i128) -> Option<i128> {
    (unscaled.checked_abs()? < power_of_ten(precision)?).then_some(unscaled)
}

fn divide_rounding(dividend: i128, divisor: i128) -> i128 {
    let (quotient, remainder) = (dividend / divisor, (dividend % divisor).unsigned_abs());
    let rounds_up = remainder >= divisor.unsigned_abs() - remainder;
    quotient + if rounds_up { dividend.signum() * divisor.signum() } else { 0 }
}

fn fit_big(value: &BigDecimal, precision: u8, scale: u8) -> Option<i128> {
    // Rescaling 1e999999999 would take all the memory there is.
    match value.order_of_magnitude() {
        ..-40 => Some(0),
        40.. => None,
        _ => {
            let rounded = value.with_scale_round(scale.into(), RoundingMode::HalfUp);
            within(precision, rounded.as_bigint_and_scale().0.to_i128()?)
        }
    }
}

impl Decimal {
    pub fn new(unscaled: impl Into<i128>, scale: u8) -> Self {
        Self { unscaled: unscaled.into(), scale }
    }

    /// In plain notation, with every digit of its scale.
    pub fn write(self, out: &mut String) {
        let mut buffer = itoa::Buffer::new();
        let (digits, scale) =
            (buffer.format(self.unscaled.unsigned_abs()), usize::from(self.scale));
        let (whole, fraction) = digits.split_at(digits.len().saturating_sub(scale));
        out.extend((self.unscaled < 0).then_some('-'));
        *out += if whole.is_empty() { "0" } else { whole };
        out.extend((scale > 0).then_some('.'));
        out.extend(std::iter::repeat_n('0', scale - fraction.len()));
        *out += fraction;
    }

    pub fn to_big(self) -> BigDecimal {
        BigDecimal::new(self.unscaled.into(), self.scale.into())
    }

    fn at_scale(self, scale: u8) -> Option<i128> {
        match scale.cmp(&self.scale) {
            Ordering::Equal => Some(self.unscaled),
            Ordering::Greater => self.unscaled.checked_mul(power_of_ten(scale - self.scale)?),
            Ordering::Less => Some(
                power_of_ten(self.scale - scale)
                    .map_or(0, |ten| divide_rounding(self.unscaled, ten)),
            ),
        }
    }

    /// The unscaled value as a `DECIMAL(precision, scale)`.
    pub fn fit(self, precision: u8, scale: u8) -> Option<i128> {
        within(precision, self.at_scale(scale)?)
    }

    /// Rounds to `places`, which may be negative, and fits the answer to its type.
    pub fn round(self, places: i64, mode: RoundingMode, precision: u8, scale: u8) -> Option<i128> {
        if mode == RoundingMode::HalfUp && places == i64::from(scale) {
            return self.fit(precision, scale);
        }
        fit_big(&self.to_big().with_scale_round(places.clamp(-40, 40), mode), precision, scale)
    }

    pub fn whole_part(self) -> i128 {
        power_of_ten(self.scale).map_or(0, |ten| self.unscaled / ten)
    }

    pub fn to_f64(self) -> f64 {
        match power_of_ten(self.scale) {
            // Both are exact as doubles, so their quotient is the nearest double.
            Some(ten) if self.scale <= 22 && self.unscaled.abs() < 1 << 53 => {
                self.unscaled as f64 / ten as f64
            }
            _ => self.to_string().parse().unwrap_or(f64::NAN),
        }
    }

    pub fn compare(self, other: Self) -> Ordering {
        let scale = self.scale.max(other.scale);
        match (self.at_scale(scale), other.at_scale(scale)) {
            (Some(left), Some(right)) => left.cmp(&right),
            _ => self.to_big().cmp(&other.to_big()),
        }
    }

    /// The unscaled result as a `DECIMAL(precision, scale)`. A divisor must not be zero.
    pub fn apply(
        self,
        operator: Arithmetic,
        other: Self,
        precision: u8,
        scale: u8,
    ) -> Option<i128> {
        if let Some(result) = self.apply_small(operator, other, scale) {
            return result.fit(precision, scale);
        }
        let (left, right) = (self.to_big(), other.to_big());
        let result = match operator {
            Arithmetic::Add => left + right,
            Arithmetic::Subtract => left - right,
            Arithmetic::Multiply => left * right,
            Arithmetic::Remainder => left % right,
            Arithmetic::Divide => {
                (left / right).with_precision_round(DIVISION_DIGITS, RoundingMode::HalfUp)
            }
        };
        fit_big(&result, precision, scale)
    }

    fn apply_small(self, operator: Arithmetic, other: Self, result_scale: u8) -> Option<Self> {
        let aligned = |operation: fn(i128, i128) -> Option<i128>| {
            let scale = self.scale.max(other.scale);
            Some(Self::new(operation(self.at_scale(scale)?, other.at_scale(scale)?)?, scale))
        };
        match operator {
            Arithmetic::Add => aligned(i128::checked_add),
            Arithmetic::Subtract => aligned(i128::checked_sub),
            Arithmetic::Remainder => aligned(i128::checked_rem),
            Arithmetic::Multiply => Some(Self::new(
                self.unscaled.checked_mul(other.unscaled)?,
                self.scale + other.scale,
            )),
            Arithmetic::Divide => {
                let shift = power_of_ten((result_scale + other.scale).checked_sub(self.scale)?)?;
                // With so few digits, rounding once gives what Flink's rounding twice does.
                let dividend = within(36, self.unscaled.checked_mul(shift)?)?;
                Some(Self::new(divide_rounding(dividend, other.unscaled), result_scale))
            }
        }
    }
}

/// Plain notation, with every place of the scale.
impl std::fmt::Display for Decimal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut text = String::new();
        self.write(&mut text);
        f.write_str(&text)
    }
}

/// Reads plain or scientific notation as the unscaled value of a `DECIMAL(precision, scale)`.
pub fn parse(text: &str, precision: u8, scale: u8) -> Result<Option<i128>, NotANumber> {
    if let Some(unscaled) = parse_short(text, scale) {
        return Ok(within(precision, unscaled.into()));
    }
    let (mantissa, exponent) = match text.bytes().position(|byte| byte | 0x20 == b'e') {
        Some(e) => (&text[..e], text[e + 1..].parse::<i32>().map_err(|_| NotANumber)?),
        None => (text, 0),
    };
    let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
    let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
    let digits = || whole.bytes().chain(fraction.bytes());
    if digits().next().is_none() || !digits().all(|digit| digit.is_ascii_digit()) {
        return Err(NotANumber);
    }

    // Takes the digits down to the scale's last place. The next one alone decides the rounding.
    let Ok(kept) = usize::try_from(whole.len() as i64 + i64::from(exponent) + i64::from(scale))
    else {
        return Ok(Some(0));
    };
    let mut digits = digits().map(|digit| i128::from(digit - b'0'));
    let zeros = kept.saturating_sub(whole.len() + fraction.len()).min(40);
    let magnitude = (digits.by_ref().take(kept).chain(std::iter::repeat_n(0, zeros)))
        .try_fold(0_i128, |sum, digit| sum.checked_mul(10)?.checked_add(digit))
        .and_then(|sum| sum.checked_add(digits.next().is_some_and(|next| next >= 5).into()));
    let sign = if mantissa.starts_with('-') { -1 } else { 1 };
    Ok(magnitude.and_then(|magnitude| within(precision, sign * magnitude)))
}

/// The common case, with no exponent, no rounding and no more than 64 bits.
fn parse_short(text: &str, scale: u8) -> Option<i64> {
    let unsigned = text.strip_prefix('-').unwrap_or(text).as_bytes();
    let (mut digits, mut point) = (0_i64, None);
    for (position, &byte) in unsigned.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = digits.checked_mul(10)?.checked_add((byte - b'0').into())?,
            b'.' if position > 0 && point.is_none() => point = Some(position + 1),
            _ => return None,
        }
    }
    let places = unsigned.len() - point.unwrap_or(unsigned.len());
    let zeros = usize::from(scale).checked_sub(places).filter(|_| !unsigned.is_empty())?;
    let magnitude = digits.checked_mul(10_i64.checked_pow(zeros as u32)?)?;
    Some(if unsigned.len() < text.len() { -magnitude } else { magnitude })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn parsing_rounds_and_detects_overflow() {
        assert_eq!(parse("-90.505", 10, 2), Ok(Some(-9051)));
        assert_eq!(parse("-9.5", 3, 2), Ok(Some(-950)));
        assert_eq!(parse("10", 3, 2), Ok(None));
        assert_eq!(parse("-", 3, 2), Err(NotANumber));
        assert_eq!(parse("5e-3", 3, 2), Ok(Some(1)));
        assert_eq!(parse("1.5E2", 5, 2), Ok(Some(15000)));
        assert_eq!(parse("9.995", 3, 2), Ok(None));
        assert_eq!(parse("1e2000000000", 38, 0), Ok(None));
        assert_eq!(parse("0e2000000000", 38, 0), Ok(Some(0)));
        assert_eq!(parse("1e-2000000000", 38, 0), Ok(Some(0)));
        assert_eq!(parse("1_0", 38, 0), Err(NotANumber));
        assert_eq!(parse("-.", 38, 0), Err(NotANumber));
    }

    #[test]
    fn products_beyond_128_bits_are_exact() {
        let wide = |unscaled: i128| Decimal::new(unscaled * 10_i128.pow(29), 30);
        assert_eq!(wide(101).apply(Arithmetic::Multiply, wide(-102), 38, 6), Some(-103_020_000));
        assert_eq!(wide(20).apply(Arithmetic::Divide, wide(30), 38, 6), Some(666_667));
    }
}
