//! Matches a call's arguments to one of a function's signatures.

use udfkit_runtime::Function;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::types::{Field, Kind, Type, rules};
use udfkit_sql::{Error, Result};

use super::packing;
use crate::functions::Typed;

/// One signature of a function.
#[derive(Debug)]
pub struct Overload {
    pub function: Function,
    pub parameters: Vec<Field>,
    pub result: Type,
}

/// An argument as it was written.
#[derive(Clone)]
pub struct Given {
    pub name: Option<String>,
    pub value: Typed,
    pub place: Place,
}

/// For each parameter its argument, or none if it is left to its default. A variadic one has any number.
type Slots<'g> = Vec<Vec<&'g Given>>;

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

    fn variadic_element(&self, position: usize) -> Option<&Type> {
        match &self.parameters.get(position)?.ty.kind {
            Kind::Array(element) if self.function.parameters()[position].variadic => Some(element),
            _ => None,
        }
    }

    /// The type of each argument for a parameter.
    fn kind_of(&self, position: usize) -> &Kind {
        &self.variadic_element(position).unwrap_or(&self.parameters[position].ty).kind
    }

    fn slots<'g>(&self, name: &str, given: &'g [Given]) -> Result<Slots<'g>> {
        let mut slots = vec![Vec::new(); self.parameters.len()];
        for (position, argument) in given.iter().enumerate() {
            let index = self
                .slot_of(name, argument, position, given.len())
                .map_err(|error| error.at(&argument.place))?;
            slots[index].push(argument);
            if slots[index].len() > 1 && self.variadic_element(index).is_none() {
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
            .find(|(slot, p)| slot.is_empty() && p.default.is_none() && !p.variadic)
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
        let last = self.parameters.len().saturating_sub(1);
        let is_variadic = self.variadic_element(last).is_some();
        let index = match &argument.name {
            Some(_) if is_variadic => {
                return Err(Error::new(format!(
                    "{name} takes any number of arguments, so none has a name"
                )));
            }
            None if is_variadic => position.min(last),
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
        let (from, to, parameter) =
            (argument.value.kind(), self.kind_of(index), &self.parameters[index].name);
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

    /// How far the arguments are from the parameters, and then how many of those have no argument
    /// of their own.
    fn distance(&self, slots: &Slots<'_>) -> (u32, usize) {
        let casts = slots.iter().enumerate().flat_map(|(position, slot)| {
            slot.iter()
                .map(move |given| rules::cast_distance(given.value.kind(), self.kind_of(position)))
        });
        let parameters = slots.iter().zip(self.function.parameters());
        (
            casts.sum(),
            parameters.filter(|(slot, parameter)| slot.is_empty() || parameter.variadic).count(),
        )
    }

    fn arguments(&self, name: &str, slots: &Slots<'_>) -> Result<Vec<Typed>> {
        let cast = |position: usize, Given { value, place, .. }: &Given| {
            let parameter = &self.function.parameters()[position];
            if parameter.constant && !value.expr.is_constant() {
                let message = format!(
                    "{name} sets itself up with `{}`, so that must be a constant",
                    parameter.name
                );
                return Err(Error::new(message).at(place));
            }
            let value = value.clone().cast(self.kind_of(position))?;
            Ok(Typed::new(value.expr.located(|| place.clone()), value.ty))
        };
        let argument = |(position, slot): (usize, &Vec<&Given>)| {
            let mut values: Vec<_> =
                slot.iter().map(|given| cast(position, given)).collect::<Result<_>>()?;
            match self.variadic_element(position) {
                Some(element) => Ok(packing::array(element, values)),
                None => values.pop().map_or_else(|| Typed::null(&Kind::Null), Ok),
            }
        };
        slots.iter().enumerate().map(argument).collect()
    }
}
