//! Matches a call's arguments to one of a function's signatures.

use udfkit_runtime::Function;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::types::{Field, Kind, Type, rules};
use udfkit_sql::{Error, Result};

use crate::functions::Typed;

/// One signature of a function.
#[derive(Debug)]
pub struct Overload {
    pub function: Function,
    pub parameters: Vec<Field>,
    pub result: Type,
}

/// An argument as it was written.
pub struct Given {
    pub name: Option<String>,
    pub value: Typed,
    pub place: Place,
}

/// For each parameter its argument, or none if it is left to its default.
type Slots<'g> = Vec<Option<&'g Given>>;

/// The position of the overload that needs the mildest casts, and the arguments for it.
///
/// An argument that is left out becomes a bare NULL, which is how the runtime takes that.
pub fn resolve<O: AsRef<Overload>>(
    name: &str,
    overloads: &[O],
    given: &[Given],
) -> Result<(usize, Vec<Typed>)> {
    let overloads: Vec<&Overload> = overloads.iter().map(AsRef::as_ref).collect();
    let with_signatures = |error: Error| {
        let label = if overloads.len() == 1 { "the signature is" } else { "a signature is" };
        overloads.iter().fold(error, |error, overload| {
            error.with_note(format!("{label} {}", overload.function.signature(name)))
        })
    };
    let types =
        || given.iter().map(|given| given.value.kind().to_string()).collect::<Vec<_>>().join(", ");

    let mut fitting = Vec::new();
    for (position, overload) in overloads.iter().enumerate() {
        match overload.slots(name, given) {
            Ok(slots) => fitting.push((overload.distance(&slots), position, slots)),
            Err(mismatch) if overloads.len() == 1 => return Err(with_signatures(mismatch)),
            Err(_) => {}
        }
    }
    fitting.sort_by_key(|(distance, ..)| *distance);
    match &fitting[..] {
        [] => {
            Err(with_signatures(Error::new(format!("no signature of {name} takes ({})", types()))))
        }
        [first, second, ..] if first.0 == second.0 => {
            let error =
                Error::new(format!("several signatures of {name} fit ({}) equally well", types()));
            Err(with_signatures(error).with_help("CAST the arguments to the types of one"))
        }
        [(_, position, slots), ..] => Ok((*position, overloads[*position].arguments(name, slots)?)),
    }
}

impl Overload {
    pub fn new(function: &Function) -> Result<Self> {
        let parameter = |p: &udfkit_runtime::Parameter| {
            Ok(Field::new(&p.name, super::declared_type::from_runtime(&p.data_type)?))
        };
        Ok(Self {
            parameters: function.parameters().iter().map(parameter).collect::<Result<_>>()?,
            result: super::declared_type::from_runtime(function.result())?,
            function: function.clone(),
        })
    }

    fn slots<'g>(&self, name: &str, given: &'g [Given]) -> Result<Slots<'g>> {
        let mut slots = vec![None; self.parameters.len()];
        for (position, argument) in given.iter().enumerate() {
            let index = self
                .slot_of(name, argument, position, given.len())
                .map_err(|error| error.at(&argument.place))?;
            if slots[index].replace(argument).is_some() {
                let message = format!(
                    "the argument `{}` of {name} is given twice",
                    self.parameters[index].name
                );
                return Err(Error::new(message).at(&argument.place));
            }
        }
        match slots
            .iter()
            .zip(self.function.parameters())
            .find(|(slot, p)| slot.is_none() && p.default.is_none())
        {
            Some((_, missing)) => {
                Err(Error::new(format!("the call of {name} lacks the argument `{}`", missing.name)))
            }
            None => Ok(slots),
        }
    }

    fn slot_of(
        &self,
        name: &str,
        argument: &Given,
        position: usize,
        count: usize,
    ) -> Result<usize> {
        let index = match &argument.name {
            Some(label) => (self.parameters.iter().position(|parameter| parameter.name == *label))
                .ok_or_else(|| Error::new(format!("{name} has no argument named `{label}`")))?,
            None if position < self.parameters.len() => position,
            None => {
                let takes = self.parameters.len();
                return Err(Error::new(format!(
                    "too many arguments: {name} takes {takes}, and got {count}"
                )));
            }
        };
        let (from, Field { name: parameter, ty: Type { kind: to, .. } }) =
            (argument.value.kind(), &self.parameters[index]);
        if rules::casts_implicitly(from, to) {
            return Ok(index);
        }
        let error = Error::new(format!("{name} takes {to} for `{parameter}`, and this is {from}"));
        Err(if rules::casts_explicitly(from, to) {
            error.with_help(format!("write CAST(… AS {to})"))
        } else {
            error
        })
    }

    /// How far the arguments are from the parameters, and then how many defaults the call needs.
    fn distance(&self, slots: &Slots<'_>) -> (u32, usize) {
        let casts = slots.iter().zip(&self.parameters).filter_map(|(slot, parameter)| {
            Some(rules::cast_distance((*slot)?.value.kind(), &parameter.ty.kind))
        });
        (casts.sum(), slots.iter().filter(|slot| slot.is_none()).count())
    }

    fn arguments(&self, name: &str, slots: &Slots<'_>) -> Result<Vec<Typed>> {
        let argument = |(position, slot): (usize, &Option<&Given>)| {
            let Some(Given { value, place, .. }) = slot else { return Typed::null(&Kind::Null) };
            let parameter = &self.function.parameters()[position];
            if parameter.constant && !value.expr.is_constant() {
                let message = format!(
                    "{name} sets itself up with `{}`, so that must be a constant",
                    parameter.name
                );
                return Err(Error::new(message).at(place));
            }
            let value = value.clone().cast(&self.parameters[position].ty.kind)?;
            Ok(Typed::new(value.expr.located(|| place.clone()), value.ty))
        };
        slots.iter().enumerate().map(argument).collect()
    }
}
