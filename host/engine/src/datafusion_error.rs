//! Carries our errors through DataFusion, and turns its errors into ours.

use arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use udfkit_sql::Error;

pub fn to_datafusion(error: Error) -> DataFusionError {
    DataFusionError::External(Box::new(error))
}

pub fn from_datafusion(error: DataFusionError) -> Error {
    match error.find_root() {
        DataFusionError::External(cause) if let Some(ours) = cause.downcast_ref::<Error>() => {
            ours.clone()
        }
        DataFusionError::ArrowError(cause, _)
            if let ArrowError::OffsetOverflowError(offset) = **cause =>
        {
            ArrowError::OffsetOverflowError(offset).into()
        }
        other => Error::new(format!("the query engine failed: {}", other.message())),
    }
}
