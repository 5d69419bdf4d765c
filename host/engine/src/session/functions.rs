//! Registers functions, and keeps them up to date.

use std::cell::LazyCell;
use std::collections::HashMap;
use std::slice;

use sqlparser::ast::Ident;
use udfkit_connectors::job::EndOnDrop;
use udfkit_runtime::Artifact;
use udfkit_sql::diagnostics::Place;
use udfkit_sql::syntax::{AlterFunction, Create, FunctionDefinition, Lifetime, Name, Object, Text};
use udfkit_sql::{Error, Result};

use super::Session;
use super::objects::already_exists;
use crate::catalog::{Function, Path};
use crate::functions::scalar;
use crate::functions::udf::{Grants, UserFunction};

impl Session {
    /// Loads each function's artifact again, so that the next statement sees a rebuilt one.
    ///
    /// A function that no longer loads stays as it was, and its error is among those returned.
    pub fn reload_functions(&mut self) -> Vec<Error> {
        let (environment, mut loaded) = (self.environment(), HashMap::new());
        let reload = |Function { function, class, uris, .. }: &mut Function| {
            let load = |uri: &String| {
                let known = loaded.entry(uri.clone());
                known.or_insert_with(|| self.loader.load(uri, &environment)).clone()
            };
            let artifacts: Result<Vec<_>> = uris.iter().map(load).collect();
            match artifacts.and_then(|artifacts| find(&artifacts, class, function.name())) {
                Ok(reloaded) => {
                    let grants = std::mem::replace(function, reloaded).grants;
                    function.grants = grants;
                }
                Err(error) => {
                    return Some(error.within(format!("{} stays as it was", function.name())));
                }
            }
            None
        };
        self.catalog.functions.all_mut().filter_map(reload).collect()
    }

    /// Makes the functions of an artifact callable from every database, in place of those that it had
    /// before. A function from `CREATE FUNCTION` hides one of them. It gives warnings.
    #[doc(hidden)]
    pub fn provide_functions(&mut self, uri: &str) -> Result<Vec<String>> {
        let artifact = self.loader.load(uri, &self.environment())?;
        let (mut functions, mut warnings) = (self.catalog.functions.clone(), Vec::new());
        functions.retain(|path, lifetime, it| {
            !(path.database.is_none() && lifetime == Lifetime::Permanent && it.uris == [uri])
        });
        for overloads in artifact.functions().chunk_by(|a, b| a.name() == b.name()) {
            let name = overloads[0].name();
            let path = Path { database: None, name: name.to_lowercase() };
            if let Some(other) = functions.get(&path, Lifetime::Permanent) {
                warnings.push(format!("{name} is left out, since {} has one too", other.uris[0]));
                continue;
            }
            warnings.extend(hidden_on_flink(&path.name));
            let function = Function {
                function: find(slice::from_ref(&artifact), name, name)?,
                class: name.into(),
                language: "JAVA".into(),
                uris: vec![uri.into()],
                connections: Vec::new(),
            };
            functions.insert(path, Lifetime::Permanent, function);
        }
        self.catalog.functions = functions;
        Ok(warnings)
    }

    pub(super) async fn create_function(
        &mut self,
        create: &Create,
        definition: &FunctionDefinition,
        place: &Place,
    ) -> Result<()> {
        let Create { lifetime, if_not_exists, replaces, name } = create;
        let at_name = |error: Error| error.at(&place.with_span(name.span()));
        let path = self.catalog.function_path(name, self.database(), *lifetime).map_err(at_name)?;
        if self.catalog.functions.get(&path, *lifetime).is_some() && !replaces {
            return if *if_not_exists {
                Ok(())
            } else {
                Err(at_name(already_exists(Object::Function, name)))
            };
        }
        let language = language(definition, place)?;

        let mut artifacts = Vec::new();
        for Text { value: uri, span } in &definition.uris {
            artifacts
                .push(self.load(uri).await.map_err(|error| error.at(&place.with_span(*span)))?);
        }
        let class = &definition.class;
        let mut function = find(&artifacts, &class.value, name.last())
            .map_err(|error| error.at(&place.with_span(class.span)))?;
        let connections = definition.connections.iter().map(|name| self.connection(name, place));
        function.grants = Grants {
            connections: connections.collect::<Result<_>>()?,
            samples: self.samples.clone(),
        };
        let connections =
            definition.connections.iter().map(|name| self.catalog.path(name, self.database()));
        let connections = connections.collect::<Result<_>>()?;

        if *lifetime != Lifetime::TemporarySystem
            && let Some(warning) = hidden_on_flink(&path.name)
        {
            log::warn!(logger: self.logger(), target: "udfkit", "{warning}");
        }
        let uris = definition.uris.iter().map(|uri| uri.value.clone()).collect();
        self.catalog.functions.insert(
            path,
            *lifetime,
            Function { function, class: class.value.clone(), language, uris, connections },
        );
        Ok(())
    }

    /// The `CREATE OR REPLACE FUNCTION` that it amounts to. None if it does nothing.
    #[doc(hidden)]
    pub fn replacement(
        &self,
        alter: &AlterFunction,
    ) -> Result<Option<(Create, FunctionDefinition)>> {
        let AlterFunction { lifetime, if_exists, name, mut definition } = alter.clone();
        let path = self.catalog.function_path(&name, self.database(), lifetime)?;
        let Some(old) = self.catalog.functions.get(&path, lifetime) else {
            let adjective = lifetime.keywords().to_lowercase();
            let error = Error::new(format!("there is no {adjective}function `{name}`"))
                .with_help("CREATE OR REPLACE FUNCTION does not need one, and IF EXISTS allows there to be none");
            return if if_exists { Ok(None) } else { Err(error) };
        };
        let span = definition.class.span;
        if definition.uris.is_empty() {
            definition.uris =
                old.uris.iter().map(|uri| Text { value: uri.clone(), span }).collect();
        }
        if definition.connections.is_empty() {
            let name = |path: &Path| {
                Name(path.parts().into_iter().map(|part| Ident::with_span(span, part)).collect())
            };
            definition.connections = old.connections.iter().map(name).collect();
        }
        Ok(Some((Create { lifetime, if_not_exists: false, replaces: true, name }, definition)))
    }

    /// A statement's place as it may be shown: if it names a function with secrets, without its literals.
    #[doc(hidden)]
    pub fn without_secrets(&self, place: &Place) -> Place {
        let text = LazyCell::new(|| place.expanded().to_lowercase());
        let is_named = |function: &UserFunction| {
            let name = function.name().to_lowercase();
            let is_in_word = |c: char| c.is_alphanumeric() || c == '_';
            text.match_indices(&name).any(|(start, _)| {
                !text[..start].ends_with(is_in_word)
                    && !text[start + name.len()..].starts_with(is_in_word)
            })
        };
        if self.functions_with_secrets().any(is_named) {
            place.without_literals()
        } else {
            place.clone()
        }
    }

    pub(super) fn functions_with_secrets(&self) -> impl Iterator<Item = &UserFunction> {
        self.catalog.functions.all().map(|registered| &registered.function).filter(|function| {
            let mut parameters = function.overloads().flat_map(|overload| overload.parameters());
            parameters.any(|parameter| parameter.secret || self.settings.hides_arguments())
        })
    }

    /// On a thread of its own, so that Ctrl-C reaches an artifact that hangs as it starts.
    async fn load(&self, uri: &str) -> Result<Artifact> {
        let end = EndOnDrop(self.job());
        let (loader, uri, environment) =
            (self.loader.clone(), uri.to_owned(), end.0.environment.clone());
        // Meanwhile other tasks would run, and a session that must repeat itself cannot have that.
        if environment.is_seeded() {
            return loader.load(&uri, &environment);
        }
        let loaded = tokio::task::spawn_blocking(move || loader.load(&uri, &environment)).await;
        loaded.map_err(|crash| Error::new(format!("loading the artifact stopped: {crash}")))?
    }
}

fn hidden_on_flink(name: &str) -> Option<String> {
    (scalar::flink_has(name) || scalar::find(name).is_some()).then(|| {
        format!(
            "on Flink the built-in function {} hides yours: \
             rename it, or use CREATE TEMPORARY SYSTEM FUNCTION",
            name.to_uppercase(),
        )
    })
}

/// Scripts for Flink say JAVA, since there the artifact is inside a JAR.
pub(super) fn language(definition: &FunctionDefinition, place: &Place) -> Result<String> {
    let Some(written) = &definition.language else { return Ok("JAVA".into()) };
    match written.value.to_uppercase() {
        language if matches!(language.as_str(), "JAVA" | "SCALA" | "RUST" | "WASM") => Ok(language),
        language => Err(Error::unsupported(format!("LANGUAGE {language}"))
            .with_help("leave LANGUAGE out, or write LANGUAGE JAVA as Flink expects with USING JAR")
            .at(&place.with_span(written.span))),
    }
}

fn find(artifacts: &[Artifact], class: &str, sql_name: &str) -> Result<UserFunction> {
    for artifact in artifacts {
        if let Some(function) = UserFunction::new(sql_name, artifact.find(class))? {
            return Ok(function);
        }
    }
    Err(not_found(artifacts, class))
}

pub(super) fn not_found(artifacts: &[Artifact], class: &str) -> Error {
    let error = Error::new(format!("the artifact has no function '{class}'")).with_help(
        "the part after the last dot must be a function's name, apart from case and underscores",
    );
    let functions = artifacts.iter().flat_map(Artifact::functions);
    functions.fold(error, |error, function| {
        error.with_note(format!("it has {}", function.signature(function.name())))
    })
}
