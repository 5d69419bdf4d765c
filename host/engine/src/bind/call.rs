//! Binds calls: finds the function that a name means, and passes it its arguments.

use sqlparser::ast::{
    self, DuplicateTreatment, FunctionArg, FunctionArgExpr, FunctionArgumentClause,
    FunctionArguments, JsonNullClause, NullTreatment, Spanned,
};
use udfkit_connectors::job::Job;
use udfkit_runtime::FunctionKind;
use udfkit_sql::diagnostics::{Place, near_matches};
use udfkit_sql::syntax::{Name, TABLE_ARGUMENT};
use udfkit_sql::types::{Kind, Value};
use udfkit_sql::{Error, Result};

use super::expression::{Expressions, unsupported};
use super::group_window;
use super::time_window::with_milliseconds;
use crate::catalog::Path;
use crate::expr::Time;
use crate::functions::aggregate::{self, AggregateCall};
use crate::functions::scalar::{self, Builtin, json};
use crate::functions::table::TableCall;
use crate::functions::time_window::current_watermark;
use crate::functions::udf::UserFunction;
use crate::functions::udf::overloads::Given;
use crate::functions::{Typed, built_in_names, over};

/// The parts of a call between its parentheses.
#[derive(Clone, Copy)]
pub struct Arguments<'c> {
    list: &'c [FunctionArg],
    pub distinct: bool,
    pub keeps_nulls: Option<bool>,
}

/// The function of a call with `OVER`, or of an aggregate.
#[derive(Clone, Copy)]
pub enum Callee<'c> {
    BuiltIn(&'static str),
    User(&'c Path, &'c UserFunction, &'c Place),
}

impl<'c> Callee<'c> {
    pub fn name(self) -> &'c str {
        match self {
            Self::BuiltIn(name) => name,
            Self::User(_, function, _) => function.name(),
        }
    }

    pub fn aggregate(self, call: AggregateCall<'_>, given: Vec<Given>, job: &Job) -> Result<Typed> {
        match self {
            Self::BuiltIn(name) => call.bind(&unnamed(name, given)?),
            Self::User(path, function, place) => function
                .call_aggregate(&path.to_string(), call, &given, place, job)
                .map_err(|error| error.at(place)),
        }
    }
}

pub fn unnamed(function: &str, given: Vec<Given>) -> Result<Vec<Typed>> {
    let value = |given: Given| match given.name {
        None => Ok(given.value),
        Some(_) => Err(Error::new(format!("{function} takes no named arguments")).at(&given.place)),
    };
    given.into_iter().map(value).collect()
}

impl<'c> Arguments<'c> {
    fn of(call: &'c ast::Function) -> Result<Self> {
        let is_plain = call.parameters == FunctionArguments::None && call.within_group.is_empty();
        let list = match &call.args {
            FunctionArguments::None => {
                return Ok(Self { list: &[], distinct: false, keeps_nulls: None });
            }
            FunctionArguments::List(list) if is_plain => list,
            _ => return Err(unsupported(call)),
        };
        let keeps_nulls = match &list.clauses[..] {
            [] => call.null_treatment.map(|nulls| nulls == NullTreatment::RespectNulls),
            [FunctionArgumentClause::IgnoreOrRespectNulls(nulls)] => {
                Some(*nulls == NullTreatment::RespectNulls)
            }
            [FunctionArgumentClause::JsonNullClause(clause)] => {
                Some(*clause == JsonNullClause::NullOnNull)
            }
            [other, ..] => return Err(unsupported(other)),
        };
        Ok(Self {
            list: &list.args,
            distinct: list.duplicate_treatment == Some(DuplicateTreatment::Distinct),
            keeps_nulls,
        })
    }
}

impl Expressions<'_, '_> {
    /// A system function comes first, then a built-in one, then one in a database, as in Flink.
    pub fn call(&mut self, call: &ast::Function) -> Result<Typed> {
        let (name, arguments) = (Name::from(&call.name), Arguments::of(call)?);
        let place = self.binder.place(name.span());
        let user = self.binder.catalog.function(&name, &self.binder.origin.database)?;
        let can_be_built_in =
            name.0.len() == 1 && user.as_ref().is_none_or(|(path, ..)| path.database.is_some());
        let upper_case = name.last().to_uppercase();
        let is_free = can_be_built_in && (user.is_none() || scalar::flink_has(&upper_case));
        let find = |names: &[&'static str]| names.iter().copied().find(|name| *name == upper_case);
        let aggregate = match (find(&aggregate::NAMES), &user) {
            (Some(name), _) if is_free => Some(Callee::BuiltIn(name)),
            (_, Some((path, _, user))) if user.function.kind() == FunctionKind::Aggregate => {
                let lacks_method = |it: &udfkit_runtime::State| !(it.has_retract && it.has_merge);
                self.binder.may_lack_method |=
                    user.function.overloads().filter_map(|it| it.state()).any(lacks_method);
                Some(Callee::User(path, &user.function, &place))
            }
            _ => None,
        };
        if let Some(window) = &call.over {
            let callee =
                aggregate.or(find(&over::NAMES).or(find(&aggregate::NAMES)).map(Callee::BuiltIn));
            let callee =
                callee.ok_or_else(|| Error::unsupported(format!("{upper_case}(…) OVER")))?;
            return self.over(callee, call, &arguments, window);
        }
        if let Some(callee) = aggregate {
            return self.aggregate(callee, &arguments, call.filter.as_deref());
        }
        if is_free && let Some(value) = self.about_query(&upper_case, &arguments)? {
            return Ok(value);
        }

        let built_in = scalar::find(&upper_case).filter(|_| can_be_built_in);
        let bound = match (built_in, user) {
            (None, None) => Err(self.unknown_function(&name)),
            _ if arguments.distinct || call.filter.is_some() => Err(Error::new(format!(
                "DISTINCT and FILTER are for aggregate functions, and {name} is none"
            ))),
            (Some(built_in), _) => self.built_in(built_in, &arguments),
            (_, Some((_, _, user))) if user.function.kind() == FunctionKind::Process => {
                Err(misplaced_process(&name, self.clause))
            }
            (_, Some((_, _, user))) if user.function.kind() == FunctionKind::Table => {
                Err(Error::new(format!(
                    "{name} is a table function, so it cannot stand in {}",
                    self.clause
                ))
                .with_help(format!(
                    "join its rows: FROM t LEFT JOIN LATERAL TABLE({name}(…)) ON TRUE"
                )))
            }
            (_, Some((path, _, user))) => user.function.call_scalar(
                &path.to_string(),
                &self.given(arguments.list)?,
                &place,
                &self.binder.job,
            ),
        };
        bound.map_err(|error| error.at(&place))
    }

    /// The call inside `TABLE(…)`.
    pub fn table_call(&mut self, name: &Name, arguments: &[FunctionArg]) -> Result<TableCall> {
        let place = self.binder.place(name.span());
        let is_scalar = || {
            Error::new(format!("{name} is not a table function"))
                .with_help("call it in the SELECT list")
        };
        let bound = match self.binder.catalog.function(name, &self.binder.origin.database)? {
            Some((_, _, user)) if user.function.kind() == FunctionKind::Process => {
                Err(misplaced_process(name, "a lateral join"))
            }
            Some((_, _, user)) if user.function.kind() == FunctionKind::Table => {
                user.function.call_table(&self.given(arguments)?, &place, &self.binder.job)
            }
            Some(_) => Err(is_scalar()),
            None if scalar::find(name.last()).is_some() => Err(is_scalar()),
            None => Err(self.unknown_function(name)),
        };
        bound.map_err(|error| error.at(&place))
    }

    pub(super) fn given(&mut self, arguments: &[FunctionArg]) -> Result<Vec<Given>> {
        let bind = |argument: &FunctionArg| {
            let (name, expr) = match argument {
                FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => (None, expr),
                FunctionArg::Named { name, arg: FunctionArgExpr::Expr(expr), .. } => {
                    (Some(name.value.clone()), expr)
                }
                _ => return Err(Error::new(format!("`{argument}` cannot be an argument here"))),
            };
            Ok(Given { name, value: self.bind(expr)?, place: self.binder.place(argument.span()) })
        };
        arguments.iter().map(bind).collect()
    }

    fn positional(&mut self, function: &str, arguments: &[FunctionArg]) -> Result<Vec<Typed>> {
        unnamed(function, self.given(arguments)?)
    }

    fn built_in(&mut self, function: &Builtin, arguments: &Arguments<'_>) -> Result<Typed> {
        let values = self.positional(function.name, arguments.list)?;
        match (function.name, arguments.keeps_nulls) {
            (_, None) => function.call(values, &self.binder.job.environment),
            ("JSON_ARRAY", Some(keeps_nulls)) => json::array(values, keeps_nulls),
            ("JSON_OBJECT", Some(keeps_nulls)) => json::object(values, keeps_nulls),
            (name, _) => Err(Error::new(format!("{name} has no ON NULL clause"))),
        }
    }

    /// The arguments of an aggregate. `COUNT(*)` counts a constant.
    pub(super) fn aggregated_values(
        &mut self,
        name: &str,
        arguments: &Arguments<'_>,
    ) -> Result<Vec<Given>> {
        match arguments.list {
            [] | [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)] if name == "COUNT" => {
                let value = Typed::literal(&Value::Bool(true), Kind::Boolean)?;
                Ok(vec![Given { name: None, value, place: self.binder.origin.place.clone() }])
            }
            list => self.given(list),
        }
    }

    fn aggregate(
        &mut self,
        callee: Callee<'_>,
        arguments: &Arguments<'_>,
        filter: Option<&ast::Expr>,
    ) -> Result<Typed> {
        let name = callee.name();
        let Some(aggregates) = self.aggregates.as_deref_mut() else {
            return Err(Error::new(format!(
                "the aggregate function {name} cannot stand in {}",
                self.clause
            )));
        };
        let earlier = self.binder.correlated.len();
        let mut inner = self.binder.expressions(self.columns, "another aggregate function");
        let values = inner.aggregated_values(name, arguments)?;
        let filter = filter.map(|filter| inner.bind(filter)).transpose()?;
        aggregates.subqueries.extend(self.binder.correlated.drain(earlier..));
        let (Arguments { distinct, keeps_nulls, .. }, can_be_empty) =
            (*arguments, aggregates.can_be_empty());
        let add = &mut |function, argument| aggregates.add(function, argument);
        let call = AggregateCall {
            has_over: false,
            name,
            distinct,
            keeps_nulls,
            filter,
            can_be_empty,
            add,
        };
        callee.aggregate(call, values, &self.binder.job)
    }

    /// The functions that are about the query, and not about their arguments. None for any other.
    fn about_query(&mut self, name: &str, arguments: &Arguments<'_>) -> Result<Option<Typed>> {
        Ok(Some(match name {
            "CURRENT_DATABASE" if arguments.list.is_empty() => Typed::literal(
                &self.binder.catalog.databases.current.name.as_str().into(),
                Kind::STRING,
            )?,
            "GROUPING" | "GROUPING_ID" => {
                let keys =
                    self.binder.expressions(self.columns, name).positional(name, arguments.list)?;
                let misplaced =
                    || Error::new(format!("{name} takes keys of GROUP BY, after the grouping"));
                self.aggregates
                    .as_ref()
                    .and_then(|aggregates| aggregates.grouping(&keys))
                    .ok_or_else(misplaced)?
            }
            "CURRENT_WATERMARK" => match &self.positional(name, arguments.list)?[..] {
                [time] if time.expr.time() == Some(Time::Event) => {
                    current_watermark(with_milliseconds(time.kind()))
                }
                _ => {
                    return Err(Error::new(
                        "CURRENT_WATERMARK takes an event time, which is a column with a WATERMARK",
                    ));
                }
            },
            _ if let Some(parts) = group_window::split_name(name) => {
                let values =
                    self.binder.expressions(self.columns, name).positional(name, arguments.list)?;
                self.of_group_window(parts, values)?
            }
            _ => return Ok(None),
        }))
    }

    fn unknown_function(&self, name: &Name) -> Error {
        if over::NAMES.iter().any(|known| known.eq_ignore_ascii_case(name.last())) {
            return Error::new(format!("{name} needs OVER (…)"));
        }
        if name.last() == TABLE_ARGUMENT {
            return Error::unsupported("a table as the argument of this function");
        }
        if name.0.len() == 1 && is_for_models(name.last()) {
            let name = name.last().to_uppercase();
            return Error::unsupported(format!("{name}, a function for models or searches,"));
        }
        if name.0.len() == 1 && scalar::flink_has(name.last()) {
            return Error::unsupported(format!(
                "Flink's built-in function {}",
                name.last().to_uppercase()
            ))
            .with_help("SHOW FUNCTIONS lists those that are");
        }
        let registered: Vec<_> = self
            .binder
            .catalog
            .functions
            .visible(&self.binder.origin.database)
            .map(|f| f.0)
            .collect();
        let error = Error::new(format!("there is no function `{name}`"));
        match near_matches(
            name.last(),
            built_in_names().map(|name| name as &str).chain(registered.iter().copied()),
        ) {
            near if !near.is_empty() => error.with_choices(name.last(), "", near),
            _ if registered.is_empty() => {
                error.with_help("register it with CREATE FUNCTION … USING JAR")
            }
            _ => error.with_choices(name.last(), "the registered functions are", registered),
        }
    }
}

fn misplaced_process(name: &Name, clause: &str) -> Error {
    Error::new(format!("{name} is a process function, so it cannot stand in {clause}"))
        .with_help(format!("give it a table: SELECT * FROM {name}(TABLE t PARTITION BY key)"))
}

/// Such as Confluent's `ML_PREDICT`, `AI_COMPLETE` and `VECTOR_SEARCH_AGG`.
fn is_for_models(name: &str) -> bool {
    let name = name.to_uppercase();
    ["ML_", "AI_", "VECTOR_SEARCH", "KEY_SEARCH_AGG", "TEXT_SEARCH_AGG"]
        .iter()
        .any(|start| name.starts_with(start))
}
