//! The `eval` methods of a function, with the hints that tell Flink its types.

use udfkit_runtime::{DataType, Function, FunctionKind, Kind, Parameter};

use crate::java::{Annotation, Element, OBJECT};
use crate::overloads::{Candidate, candidates, in_flinks_order};

/// Flink's planner takes three times as long with each further signature.
const MAX_SIGNATURES: usize = 12;

/// Before 2.3, Flink's planner has only TIME(0), which holds milliseconds.
#[derive(Clone, Copy, PartialEq)]
pub enum TimePrecision {
    Kept,
    Dropped,
}

#[derive(Default, PartialEq)]
pub struct Eval {
    /// Its parameters' classes.
    pub parameters: Vec<&'static str>,
    /// The class of a scalar function's result.
    pub result: Option<&'static str>,
    /// The position of the one overload that it stands for.
    pub overload: Option<usize>,
    /// Flink reads the hints of a final method first, as it sorts methods by their declarations.
    pub is_final: bool,
    pub hints: Vec<Annotation>,
    /// None, or one for each parameter.
    pub parameter_hints: Vec<Annotation>,
}

#[derive(Default, PartialEq)]
pub struct Evals {
    pub methods: Vec<Eval>,
    /// The numbers of arguments at which it takes any types, and picks the overload itself.
    pub untyped_arities: Vec<usize>,
    /// Those of them at which it has no other hint.
    pub wholly_untyped_arities: Vec<usize>,
    /// Whether no hints can describe it.
    pub needs_type_inference: bool,
    pub takes_names: bool,
}

impl Evals {
    /// They take named arguments, if Flink allows that.
    pub fn of(overloads: &[Function], time: TimePrecision) -> Self {
        match overloads {
            [only] if !only.parameters().iter().any(|it| has_time_beside_map(&it.data_type)) => {
                let methods = vec![Hints(time).with_names(only)];
                Self { methods, takes_names: true, ..Self::default() }
            }
            _ => Self::positional(overloads, time),
        }
    }

    pub fn positional(overloads: &[Function], time: TimePrecision) -> Self {
        let hints = Hints(time);
        let longest = overloads.iter().map(|function| function.parameters().len()).max();
        let by_arity = (0..=longest.unwrap_or(0)).map(|arity| candidates(overloads, arity));
        let by_arity: Vec<_> = by_arity.filter(|candidates| !candidates.is_empty()).collect();
        [true, false]
            .into_iter()
            .find_map(|is_typed| hints.overloaded(&by_arity, is_typed))
            .unwrap_or_else(|| Self {
                methods: by_arity
                    .iter()
                    .map(|candidates| untyped(candidates, Vec::new()))
                    .collect(),
                needs_type_inference: true,
                ..Self::default()
            })
    }
}

struct Hints(TimePrecision);

impl Hints {
    /// Flink passes arguments by name only to a function with one signature.
    fn with_names(&self, function: &Function) -> Eval {
        let arguments = |hints: &Self| -> Vec<_> {
            function.parameters().iter().map(|parameter| hints.argument(parameter)).collect()
        };
        let (parameter_hints, kept) = (arguments(&Self(TimePrecision::Dropped)), arguments(self));
        let mut hint = annotation("FunctionHint", [("output", self.output(function))]);
        if kept != parameter_hints {
            // Flink 1.20 needs TIME(0) here. It does not know this element, which later ones prefer.
            let kept = kept.into_iter().map(Element::Annotation).collect();
            hint.elements.push(("arguments", Element::Array(kept)));
        }
        let arity = function.parameters().len();
        Eval {
            hints: vec![hint],
            parameter_hints,
            ..typed(&Candidate { position: 0, function, arity })
        }
    }

    fn argument(&self, parameter: &Parameter) -> Annotation {
        let elements = [
            ("name", Element::Text(parameter.name.clone())),
            ("type", self.input(&parameter.data_type)),
            ("isOptional", Element::Boolean(parameter.default.is_some())),
        ];
        annotation("ArgumentHint", elements)
    }

    /// Unless `is_typed`, overloads with one result type share a single hint for any types.
    fn overloaded(&self, by_arity: &[Vec<Candidate<'_>>], is_typed: bool) -> Option<Evals> {
        let (mut evals, mut signatures) = (Evals::default(), 0);
        for candidates in by_arity {
            let (first, output) = (&candidates[0], self.output(candidates[0].function));
            let has_one_output = candidates.iter().all(|it| self.output(it.function) == output);
            let is_shared = !is_typed && has_one_output && candidates.len() > 1;
            let ordered = in_flinks_order(candidates).filter(|_| !is_shared);
            let mut hints: Vec<_> = match &ordered {
                Some(ordered) => ordered.iter().flat_map(|it| self.signatures(it)).collect(),
                None if is_shared => Vec::new(),
                None if has_one_output => {
                    candidates.iter().map(|it| self.signature(it, self)).collect()
                }
                None => return None,
            };
            if ordered.is_none() {
                hints.push(any_types(first.arity, output));
                evals.untyped_arities.push(first.arity);
            }
            signatures += hints.len();
            if is_shared {
                evals.wholly_untyped_arities.push(first.arity);
            } else {
                evals.methods.extend(self.typed_methods(candidates));
            }
            if candidates.len() > 1 {
                // Without arguments, a typed method is this one.
                evals.methods.retain(|method| first.arity > 0 || !method.parameters.is_empty());
                evals.methods.push(untyped(candidates, hints));
            }
        }
        (signatures <= MAX_SIGNATURES).then_some(evals)
    }

    /// They tell the overload even where a host does not specialize the function.
    fn typed_methods(&self, candidates: &[Candidate<'_>]) -> Vec<Eval> {
        let mut methods: Vec<Eval> = Vec::new();
        for candidate in candidates {
            let (method, hints) = (typed(candidate), self.signatures(candidate));
            match methods.iter_mut().find(|other| other.parameters == method.parameters) {
                Some(shared) => {
                    (shared.overload, shared.result) = (None, shared.result.and(Some(OBJECT)));
                    shared.hints.extend(hints);
                }
                None => methods.push(Eval { hints, ..method }),
            }
        }
        methods
    }

    /// A planner with only TIME(0) must find a signature that says so.
    fn signatures(&self, candidate: &Candidate<'_>) -> Vec<Annotation> {
        let both = [self, &Self(TimePrecision::Dropped)].map(|it| self.signature(candidate, it));
        let mut hints = Vec::from(both);
        hints.dedup();
        hints
    }

    fn signature(&self, candidate: &Candidate<'_>, inputs: &Self) -> Annotation {
        let input = Element::Array(candidate.types().map(|it| inputs.input(it)).collect());
        annotation("FunctionHint", [("input", input), ("output", self.output(candidate.function))])
    }

    /// It admits NULL at every level. The function itself decides what a NULL means.
    fn input(&self, data_type: &DataType) -> Element {
        let mut data_type = data_type.clone();
        visit(&mut data_type, &mut |part| part.nullable = true);
        self.data_type(data_type)
    }

    /// A call may fail, and be tolerated, so a result can always be NULL.
    fn output(&self, function: &Function) -> Element {
        let mut result = function.result().clone();
        match (function.kind(), &mut result.kind) {
            (FunctionKind::Table, Kind::Row { fields }) => {
                fields.iter_mut().for_each(|field| field.data_type.nullable |= result.nullable);
            }
            (FunctionKind::Table, _) => {
                return type_hint(format!("ROW<`EXPR$0` {}>", self.planned(result)), ROW_DATA);
            }
            _ => {}
        }
        result.nullable = true;
        self.data_type(result)
    }

    fn data_type(&self, data_type: DataType) -> Element {
        let class = internal_class(&data_type);
        type_hint(self.planned(data_type).to_string(), class)
    }

    fn planned(&self, mut data_type: DataType) -> DataType {
        visit(&mut data_type, &mut |part| {
            if let (Kind::Time { precision }, TimePrecision::Dropped) = (&mut part.kind, self.0) {
                *precision = 0;
            }
        });
        data_type
    }
}

fn typed(candidate: &Candidate<'_>) -> Eval {
    let Candidate { function, position, .. } = *candidate;
    Eval {
        parameters: candidate.types().map(internal_class).collect(),
        result: (function.kind() == FunctionKind::Scalar)
            .then(|| internal_class(function.result())),
        overload: Some(position),
        ..Eval::default()
    }
}

/// One method for all the overloads of an arity, which has their hints in order.
fn untyped(candidates: &[Candidate<'_>], hints: Vec<Annotation>) -> Eval {
    let Candidate { function, arity, .. } = candidates[0];
    Eval {
        parameters: vec![OBJECT; arity],
        result: (function.kind() == FunctionKind::Scalar).then_some(OBJECT),
        is_final: true,
        hints,
        ..Eval::default()
    }
}

fn any_types(arity: usize, output: Element) -> Annotation {
    let group = Element::Enum("org/apache/flink/table/annotation/InputGroup", "ANY");
    let any = Element::Annotation(annotation("DataTypeHint", [("inputGroup", group)]));
    annotation("FunctionHint", [("input", Element::Array(vec![any; arity])), ("output", output)])
}

fn type_hint(sql: String, class: &'static str) -> Element {
    let elements = [("value", Element::Text(sql)), ("bridgedTo", Element::Class(class))];
    Element::Annotation(annotation("DataTypeHint", elements))
}

pub fn annotation<const N: usize>(
    name: &str,
    elements: [(&'static str, Element); N],
) -> Annotation {
    Annotation {
        class: format!("org/apache/flink/table/annotation/{name}"),
        elements: elements.into(),
    }
}

/// Flink 2.0 to 2.2 would cast such an argument to the hint's TIME(3), and cannot cast a map.
fn has_time_beside_map(data_type: &DataType) -> bool {
    let (mut has_time, mut has_map) = (false, false);
    visit(&mut data_type.clone(), &mut |part| {
        has_time |= matches!(part.kind, Kind::Time { precision: 1.. });
        has_map |= matches!(part.kind, Kind::Map { .. });
    });
    has_time && has_map
}

fn visit(data_type: &mut DataType, change: &mut impl FnMut(&mut DataType)) {
    change(data_type);
    match &mut data_type.kind {
        Kind::Array { element } => visit(element, change),
        Kind::Map { key, value } => [key, value].into_iter().for_each(|part| visit(part, change)),
        Kind::Row { fields } => fields.iter_mut().for_each(|f| visit(&mut f.data_type, change)),
        _ => {}
    }
}

const ROW_DATA: &str = "org/apache/flink/table/data/RowData";

/// Flink's own data structure for a type, so that no value is converted on its way.
fn internal_class(data_type: &DataType) -> &'static str {
    match data_type.kind {
        Kind::Boolean => "java/lang/Boolean",
        Kind::TinyInt => "java/lang/Byte",
        Kind::SmallInt => "java/lang/Short",
        Kind::Int | Kind::Date | Kind::Time { .. } => "java/lang/Integer",
        Kind::BigInt => "java/lang/Long",
        Kind::Float => "java/lang/Float",
        Kind::Double => "java/lang/Double",
        Kind::Decimal { .. } => "org/apache/flink/table/data/DecimalData",
        Kind::String => "org/apache/flink/table/data/StringData",
        Kind::Bytes => "[B",
        Kind::Timestamp { .. } | Kind::TimestampLtz { .. } => {
            "org/apache/flink/table/data/TimestampData"
        }
        Kind::Array { .. } => "org/apache/flink/table/data/ArrayData",
        Kind::Map { .. } => "org/apache/flink/table/data/MapData",
        Kind::Row { .. } => ROW_DATA,
        _ => OBJECT,
    }
}
