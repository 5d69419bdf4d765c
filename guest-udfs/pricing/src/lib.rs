//! Exact arithmetic on prices.

use udfkit::{Decimal, Result};

/// Adds tax to a price, to the cent. The rate is a multiplier: 1.15 adds 15%.
#[udfkit::scalar]
pub fn price_with_tax(price: Decimal<10, 2>, tax_rate: Decimal<9, 6>) -> Result<Decimal<10, 2>> {
    Decimal::round(price.get() * tax_rate.get())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_cent_that_double_loses() -> Result<()> {
        assert_eq!(price_with_tax("10.10".parse()?, "1.15".parse()?)?, "11.62".parse()?);
        Ok(())
    }

    #[test]
    fn a_total_that_does_not_fit_is_an_error() -> Result<()> {
        let error = price_with_tax("99999999.99".parse()?, "1.15".parse()?).unwrap_err();
        assert_eq!(error.to_string(), "114999999.99 does not fit DECIMAL(10, 2)");
        Ok(())
    }
}
