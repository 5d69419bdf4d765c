//! The argument of a function that is a date pattern.

use std::borrow::Cow;

use udfkit_sql::Result;
use udfkit_sql::types::Value;
use udfkit_sql::types::date_pattern::{Class, DatePattern, Direction};

use super::Call;
use crate::expr::Purity;

/// It is the second argument in every function.
const POSITION: usize = 1;

pub enum PatternArgument {
    Constant(Option<DatePattern>),
    Varying(Class, Direction),
}

impl PatternArgument {
    /// A call without the argument has [`DatePattern::standard`].
    pub fn of(call: &Call, class: Class, direction: Direction) -> Result<Self> {
        let Some(argument) = call.arguments.get(POSITION) else {
            return Ok(Self::Constant(Some(DatePattern::standard())));
        };
        Ok(match argument.constant_text() {
            Some(text) => Self::Constant(compile(text, class, direction)?),
            None => Self::Varying(class, direction),
        })
    }

    /// None if the function's result is NULL.
    pub fn in_row(&self, row: &[Value<'_>]) -> Result<Option<Cow<'_, DatePattern>>> {
        Ok(match (self, row.get(POSITION)) {
            (Self::Constant(pattern), _) => pattern.as_ref().map(Cow::Borrowed),
            (&Self::Varying(class, direction), Some(Value::Text(text))) => {
                compile(text, class, direction)?.map(Cow::Owned)
            }
            (Self::Varying(..), _) => None,
        })
    }

    /// Of a function that only its pattern can make fail.
    pub fn purity(&self) -> Purity {
        match self {
            Self::Constant(_) => Purity::Total,
            Self::Varying(..) => Purity::Fallible,
        }
    }
}

fn compile(text: &str, class: Class, direction: Direction) -> Result<Option<DatePattern>> {
    match DatePattern::new(text, class) {
        // Flink's TO_TIMESTAMP and TO_TIMESTAMP_LTZ make NULL of a pattern that is none.
        Err(_) if (class, direction) == (Class::DateTimeFormatter, Direction::Read) => Ok(None),
        pattern => pattern?.checked_for(direction).map(Some),
    }
}
