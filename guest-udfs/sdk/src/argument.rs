//! Reads a function's argument from its column.

use crate::column::Column;
use crate::outcome::Skip;
use crate::values::FromSql;

impl<'a> Column<'a> {
    /// The argument for one row, or why that row's call is skipped.
    #[inline(always)]
    pub fn argument<T: FromSql<'a>>(&self, row: usize) -> Result<T, Skip> {
        let row = row & self.row_mask;
        if !T::NULLABLE && self.is_null(row) {
            return Err(Skip::Null);
        }
        T::read(self, row).map_err(Skip::Failed)
    }

    /// The same for the arguments that a call ends with, which come as one array.
    #[inline]
    pub fn variadic<T: FromSql<'a>>(&self, row: usize) -> Result<Vec<T>, Skip> {
        self.range(row & self.row_mask).map(|element| self.child(0).argument(element)).collect()
    }

    /// The same for an argument that the call may have left out.
    #[inline]
    pub fn argument_or<T: FromSql<'a>>(
        &self,
        row: usize,
        default: impl FnOnce() -> T,
    ) -> Result<T, Skip> {
        if self.omitted { Ok(default()) } else { self.argument(row) }
    }
}
