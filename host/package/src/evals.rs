//! The `eval` or `accumulate` methods of a function, with the hints that tell Flink its types.

use udfkit_runtime::{DataType, Function, FunctionKind, Kind, Parameter};

use crate::java::{Annotation, Element, OBJECT};
use crate::overloads::{Candidate, candidates, in_flinks_order, is_variadic};

/// Flink's planner takes three times as long with each further signature.
const MAX_SIGNATURES: usize = 12;
/// With each further number of arguments, it takes five to ten times as long.
const MAX_ARITIES: usize = 9;

pub const OBJECTS: &str = "[Ljava/lang/Object;";
pub const ROW: &str = "org/apache/flink/types/Row";
/// Savepoints hold a process function's state under this name, and all state with this type.
const STATE_NAME: &str = "udfkit_state";
const STATE_TYPE: &str = "ROW<`bytes` BYTES>";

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
    /// None, or an entry for each parameter. For a process function, its context and its state come first.
    pub parameter_hints: Vec<Option<Annotation>>,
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
        let hints = Hints(time);
        let fits_names = |it: &Parameter| !it.variadic && !has_time_beside_map(&it.data_type);
        let (method, takes_names) = match (overloads, overloads[0].kind()) {
            ([only], FunctionKind::Process) => (hints.of_process(only), true),
            // An aggregate could not tell which arguments Flink has filled in.
            ([only], FunctionKind::Aggregate)
                if only.parameters().iter().all(|it| fits_names(it) && it.default.is_none()) =>
            {
                (hints.of_aggregate(only), false)
            }
            ([only], FunctionKind::Scalar | FunctionKind::Table)
                if only.parameters().iter().all(fits_names) =>
            {
                (hints.with_names(only), true)
            }
            _ => return Self::positional(overloads, time),
        };
        Self { methods: vec![method], takes_names, ..Self::default() }
    }

    /// One method with Java's varargs, which takes any number of arguments.
    pub fn variadic(overloads: &[Function], _: TimePrecision) -> Self {
        let result = (overloads[0].kind() == FunctionKind::Scalar).then_some(OBJECT);
        let method = Eval { parameters: vec![OBJECTS], result, ..Eval::default() };
        Self { methods: vec![method], needs_type_inference: true, ..Self::default() }
    }

    pub fn positional(overloads: &[Function], time: TimePrecision) -> Self {
        let hints = Hints(time);
        let most_variadic = most_variadic_arguments(overloads.len());
        let most = |it: &Function| {
            it.parameters().len() + if is_variadic(it) { most_variadic - 1 } else { 0 }
        };
        let by_arity = (0..=overloads.iter().map(most).max().unwrap_or(0))
            .map(|arity| candidates(overloads, arity));
        // With no variadic argument, nothing could choose among the overloads of a generic function.
        let is_callable = |candidates: &Vec<Candidate<'_>>| match &candidates[..] {
            [first, others @ ..] => {
                others.is_empty()
                    || !others.iter().all(|it| is_variadic(it.function) && it.has_same_types(first))
            }
            [] => false,
        };
        let by_arity: Vec<_> = by_arity.filter(is_callable).collect();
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

/// A variadic function with so many overloads has a signature for each count up to this.
pub fn most_variadic_arguments(overloads: usize) -> usize {
    (MAX_ARITIES / overloads).clamp(2, MAX_ARITIES - 1)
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
            parameter_hints: parameter_hints.into_iter().map(Some).collect(),
            ..typed(&Candidate { position: 0, function, arity })
        }
    }

    fn of_aggregate(&self, function: &Function) -> Eval {
        let candidate = Candidate { position: 0, function, arity: function.parameters().len() };
        let mut hint = self.signature(&candidate, self);
        let names = function.parameters().iter().map(|it| Element::Text(it.name.clone()));
        hint.elements.push(("argumentNames", Element::Array(names.collect())));
        Eval { hints: vec![hint], ..typed(&candidate) }
    }

    /// The table has no type, since the function reads only some of its columns, by name.
    fn of_process(&self, function: &Function) -> Eval {
        let (needs_time, ttl) =
            function.state().map_or((false, None), |it| (it.needs_time, it.ttl_millis));
        let mut state = annotation(
            "StateHint",
            [("name", Element::Text(STATE_NAME.into())), ("type", state_type())],
        );
        state.elements.extend(ttl.map(|millis| ("ttl", Element::Text(format!("{millis} ms")))));
        let traits =
            ["SET_SEMANTIC_TABLE"].into_iter().chain(needs_time.then_some("REQUIRE_ON_TIME"));
        let traits = traits
            .map(|name| Element::Enum("org/apache/flink/table/annotation/ArgumentTrait", name));
        let name = Element::Text(function.parameters()[0].name.clone());
        let table = annotation(
            "ArgumentHint",
            [("name", name), ("value", Element::Array(traits.collect()))],
        );
        let constants =
            function.parameters()[1..].iter().map(|parameter| Some(self.argument(parameter)));
        let mut eval =
            typed(&Candidate { position: 0, function, arity: function.parameters().len() });
        // Flink passes such a table in no other form.
        eval.parameters[0] = ROW;
        eval.hints = vec![annotation("FunctionHint", [("output", self.output(function))])];
        eval.parameter_hints =
            [None, Some(state), Some(table)].into_iter().chain(constants).collect();
        eval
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
            // Only then can it take any types. Flink gives an aggregate no way to cast them.
            let has_one_output = first.function.kind() != FunctionKind::Aggregate
                && candidates.iter().all(|it| self.output(it.function) == output);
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
        if by_arity.iter().all(|candidates| candidates.len() == 1) {
            // Flink's planner checks each count from the lowest on, again for each signature, up to
            // the first that has none so far. So the second lowest comes last.
            evals
                .methods
                .iter_mut()
                .enumerate()
                .for_each(|(at, method)| method.is_final = at != 1 && by_arity.len() > 3);
        }
        (signatures <= MAX_SIGNATURES && by_arity.len() <= MAX_ARITIES).then_some(evals)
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
        let mut hint = annotation(
            "FunctionHint",
            [("input", input), ("output", self.output(candidate.function))],
        );
        hint.elements.extend(candidate.function.state().map(|_| ("accumulator", state_type())));
        hint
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
            (FunctionKind::Table | FunctionKind::Process, Kind::Row { fields }) => {
                fields.iter_mut().for_each(|field| field.data_type.nullable |= result.nullable);
            }
            (FunctionKind::Table | FunctionKind::Process, _) => {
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

fn state_type() -> Element {
    type_hint(STATE_TYPE.into(), ROW)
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
