//! SQL's `DECIMAL(p, s)`.

use std::fmt;
use std::str::FromStr;

use crate::data_type::Kind;
use crate::{Error, Result};

const POWERS_OF_TEN: [u64; 19] = {
    let (mut powers, mut exponent) = ([1; 19], 1);
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// `DECIMAL(P, S)`: an exact number of at most `P` digits, `S` of them after the point.
///
/// For arithmetic, [`get`](Self::get) gives a [`rust_decimal::Decimal`], and
/// [`round`](Self::round) or `try_into` brings the answer back.
///
/// ```
/// use udfkit::Decimal;
///
/// let price: Decimal<10, 2> = "10.10".parse()?;
/// let rate: Decimal<3, 2> = "1.15".parse()?;
/// let total = Decimal::<10, 2>::round(price.get() * rate.get())?;
/// assert_eq!(total.to_string(), "11.62");
/// # udfkit::Result::<()>::Ok(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Decimal<const P: u8, const S: u8>(i128);

impl<const P: u8, const S: u8> Decimal<P, S> {
    pub(crate) const KIND: Kind = {
        assert!(1 <= P && P <= 38 && S <= P, "Decimal<P, S> needs 1 <= P <= 38 and S <= P");
        Kind::Decimal { precision: P, scale: S }
    };

    /// The number `unscaled` × 10<sup>−S</sup>, or an error if it has more than `P` digits.
    #[inline]
    pub fn from_unscaled(unscaled: i128) -> Result<Self> {
        if unscaled.unsigned_abs() < const { 10_u128.pow(P as u32) } {
            Ok(Self(unscaled))
        } else {
            Err(Self(unscaled).too_large())
        }
    }

    /// The digits without the point: 1162 for 11.62.
    #[inline]
    pub fn unscaled(self) -> i128 {
        self.0
    }

    /// The same number as a [`rust_decimal::Decimal`].
    ///
    /// That type holds 28 digits, so this does not compile for a larger `P`. Use `try_into` there.
    #[inline]
    pub fn get(self) -> rust_decimal::Decimal {
        const { assert!(P <= 28, "rust_decimal holds 28 digits: use `try_into`, not `get`") };
        rust_decimal::Decimal::from_i128_with_scale(self.0, S.into())
    }

    /// Rounds half away from zero to `S` places, as SQL does. Too large a value is an error.
    #[inline]
    pub fn round(value: rust_decimal::Decimal) -> Result<Self> {
        // Most numbers fit 64 bits, where this is one division.
        let extra_places = value.scale().checked_sub(S.into());
        let divisor = extra_places.and_then(|places| POWERS_OF_TEN.get(places as usize));
        if let (Ok(digits), Some(divisor)) = (i64::try_from(value.mantissa()), divisor) {
            let rounded = i128::from((digits.unsigned_abs() + divisor / 2) / divisor);
            return Self::from_unscaled(if digits < 0 { -rounded } else { rounded });
        }
        let halves_away = rust_decimal::RoundingStrategy::MidpointAwayFromZero;
        value.round_dp_with_strategy(S.into(), halves_away).try_into()
    }

    /// By value, so that the callers keep their number in registers.
    #[cold]
    fn too_large(self) -> Error {
        Self::does_not_fit(&self)
    }

    #[cold]
    fn does_not_fit(value: &dyn fmt::Display) -> Error {
        format!("{value} does not fit DECIMAL({P}, {S})").into()
    }
}

/// Exact, or an error.
impl<const P: u8, const S: u8> TryFrom<rust_decimal::Decimal> for Decimal<P, S> {
    type Error = Error;

    #[inline]
    fn try_from(value: rust_decimal::Decimal) -> Result<Self> {
        let value = if value.scale() > S.into() { value.normalize() } else { value };
        let unscaled = match u32::from(S).checked_sub(value.scale()) {
            Some(0) => Some(value.mantissa()),
            Some(missing_places) => value.mantissa().checked_mul(10_i128.pow(missing_places)),
            None => None,
        };
        Self::from_unscaled(unscaled.ok_or_else(|| Self::does_not_fit(&value))?)
    }
}

/// Exact, or an error.
impl<const P: u8, const S: u8> TryFrom<Decimal<P, S>> for rust_decimal::Decimal {
    type Error = Error;

    fn try_from(value: Decimal<P, S>) -> Result<Self> {
        let (mut digits, mut scale) = (value.0, u32::from(S));
        loop {
            match Self::try_from_i128_with_scale(digits, scale) {
                Ok(exact) => return Ok(exact),
                Err(_) if scale > 0 && digits % 10 == 0 => {
                    (digits, scale) = (digits / 10, scale - 1)
                }
                Err(_) => {
                    return Err(format!("{value} has too many digits for rust_decimal").into());
                }
            }
        }
    }
}

/// Reads plain notation such as `-12.5`: exact, or an error.
impl<const P: u8, const S: u8> FromStr for Decimal<P, S> {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let mut digits = whole.bytes().chain(fraction.bytes()).peekable();
        if digits.peek().is_none() || !digits.all(|digit| digit.is_ascii_digit()) {
            return Err(format!("'{text}' is not a decimal number").into());
        }
        let (fraction, places) = (fraction.trim_end_matches('0'), usize::from(S));
        match format!("0{whole}{fraction:0<places$}").parse::<i128>() {
            Ok(unscaled) if fraction.len() <= places => {
                Self::from_unscaled(if text.starts_with('-') { -unscaled } else { unscaled })
            }
            _ => Err(Self::does_not_fit(&text)),
        }
    }
}

impl<const P: u8, const S: u8> fmt::Display for Decimal<P, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let places = usize::from(S);
        let mut digits = format!("{:01$}", self.0.unsigned_abs(), places + 1);
        if places > 0 {
            digits.insert(digits.len() - places, '.');
        }
        f.pad_integral(self.0 >= 0, "", &digits)
    }
}

impl<const P: u8, const S: u8> fmt::Debug for Decimal<P, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed<const P: u8, const S: u8>(text: &str) -> String {
        text.parse::<Decimal<P, S>>().map_or_else(|error| error.to_string(), |ok| ok.to_string())
    }

    #[test]
    fn parsing_is_exact_or_an_error() {
        assert_eq!(parsed::<4, 2>("-.5"), "-0.50");
        assert_eq!(parsed::<4, 2>("12.3400"), "12.34");
        assert_eq!(parsed::<4, 0>("+7"), "7");
        assert_eq!(parsed::<4, 2>("1.234"), "1.234 does not fit DECIMAL(4, 2)");
        assert_eq!(parsed::<4, 2>("100"), "100.00 does not fit DECIMAL(4, 2)");
        assert_eq!(parsed::<4, 2>("-"), "'-' is not a decimal number");
        assert_eq!(parsed::<38, 0>(&"9".repeat(38)), "9".repeat(38));
    }

    #[test]
    fn rounding_takes_halves_away_from_zero() {
        let rounded = |text: &str| Decimal::<4, 2>::round(text.parse().unwrap()).map(|d| d.0).ok();
        assert_eq!(rounded("0.105"), Some(11));
        assert_eq!(rounded("-0.105"), Some(-11));
        assert_eq!(rounded("3"), Some(300));
        assert_eq!(rounded("-9.223372036854775808"), Some(-922));
        assert_eq!(rounded("-0.1050000000000000000000000"), Some(-11));
        assert_eq!(rounded("0.10499999999999999999"), Some(10));
        assert_eq!(rounded("99.995"), None);
    }

    #[test]
    fn a_wide_value_reaches_rust_decimal_exactly_or_not_at_all() {
        let convert = |text: &str| {
            let wide: Decimal<38, 30> = text.parse().unwrap();
            rust_decimal::Decimal::try_from(wide).map(|exact| exact.normalize().to_string()).ok()
        };
        assert_eq!(convert("12345678.5").as_deref(), Some("12345678.5"));
        assert_eq!(convert("1.000000000000000000000000000001"), None);
    }
}
