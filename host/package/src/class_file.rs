//! Writes a class whose methods have annotations and no branches, by chapter 4 of the JVM's
//! specification. So only the first JAR on a machine needs a Java compiler.

use std::collections::HashMap;

use anyhow::{Result, ensure};

pub const OBJECT: &str = "java/lang/Object";
pub const STRING: &str = "java/lang/String";
const JAVA_11: u16 = 55;
const PUBLIC: u16 = 0x1;
const PRIVATE: u16 = 0x2;
const FINAL: u16 = 0x10;
const SUPER: u16 = 0x20;

#[derive(Clone, PartialEq)]
pub struct Annotation {
    pub class: String,
    pub elements: Vec<(&'static str, Element)>,
}

#[derive(Clone, PartialEq)]
pub enum Element {
    Boolean(bool),
    Text(String),
    Class(&'static str),
    Enum(&'static str, &'static str),
    Annotation(Annotation),
    Array(Vec<Element>),
}

/// A field or a method of a class.
#[derive(Clone)]
pub struct Member<'a> {
    pub class: &'a str,
    pub name: &'a str,
    pub descriptor: String,
}

pub enum Instruction<'a> {
    /// `this` is 0, and the parameters follow. All are references.
    Load(u8),
    Int(i16),
    Text(&'a str),
    New(&'a str),
    NewArray(&'a str),
    StoreElement,
    Duplicate,
    Cast(&'a str),
    GetField(Member<'a>),
    PutField(Member<'a>),
    InvokeVirtual(Member<'a>),
    InvokeSpecial(Member<'a>),
    InvokeStatic(Member<'a>),
    ReturnValue,
    Return,
}

#[derive(Default)]
pub struct Method<'a> {
    pub name: &'a str,
    pub parameters: Vec<&'a str>,
    pub result: Option<&'a str>,
    pub is_final: bool,
    pub code: Vec<Instruction<'a>>,
    pub annotation: Option<Annotation>,
    /// None, or one for each parameter.
    pub parameter_annotations: &'a [Annotation],
}

/// A public class with public methods.
pub struct Class<'a> {
    pub name: &'a str,
    pub parent: &'a str,
    pub interface: Option<&'a str>,
    pub field: Option<Member<'a>>,
    pub methods: Vec<Method<'a>>,
}

pub fn type_descriptor(class: &str) -> String {
    if class.starts_with('[') { class.into() } else { format!("L{class};") }
}

pub fn method_descriptor(parameters: &[&str], result: Option<&str>) -> String {
    let parameters: String = parameters.iter().map(|class| type_descriptor(class)).collect();
    format!("({parameters}){}", result.map_or("V".into(), type_descriptor))
}

impl Class<'_> {
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut pool = Pool::default();
        let mut body = words(&[PUBLIC | SUPER, pool.class(self.name), pool.class(self.parent)]);
        body.extend(pool.list(self.interface, |pool, name| words(&[pool.class(name)])));
        body.extend(pool.list(&self.field, |pool, field| {
            words(&[PRIVATE | FINAL, pool.text(field.name), pool.text(&field.descriptor), 0])
        }));
        body.extend(pool.list(&self.methods, Pool::method));
        body.extend(words(&[0]));
        ensure!(!pool.has_overflowed, "it is more than a Java class can hold");
        let header = words(&[0xcafe, 0xbabe, 0, JAVA_11, pool.indices.len() as u16 + 1]);
        Ok([header, pool.bytes, body].concat())
    }
}

/// The constant pool, and the encoding of all that refers to it.
#[derive(Default)]
struct Pool {
    bytes: Vec<u8>,
    indices: HashMap<Vec<u8>, u16>,
    has_overflowed: bool,
}

impl Pool {
    fn method(&mut self, method: &Method<'_>) -> Vec<u8> {
        /// The most that any of our methods has on its stack.
        const STACK: u16 = 6;
        let Method { name, parameters, result, annotation, parameter_annotations, .. } = method;
        let code: Vec<_> = method.code.iter().flat_map(|it| self.instruction(it)).collect();
        let sizes = [STACK, parameters.len() as u16 + 1, 0, self.narrow(code.len())];
        let mut attributes = vec![("Code", [words(&sizes), code, words(&[0, 0])].concat())];
        if annotation.is_some() {
            attributes.push(("RuntimeVisibleAnnotations", self.list(annotation, Self::annotation)));
        }
        if !parameter_annotations.is_empty() {
            let lists =
                parameter_annotations.iter().flat_map(|it| self.list([it], Self::annotation));
            let content = [parameters.len() as u8].into_iter().chain(lists).collect();
            attributes.push(("RuntimeVisibleParameterAnnotations", content));
        }
        let flags = PUBLIC | if method.is_final { FINAL } else { 0 };
        let head = [flags, self.text(name), self.text(&method_descriptor(parameters, *result))];
        let attributes = self.list(attributes, |pool, (name, content)| {
            let length = (content.len() as u32).to_be_bytes().into();
            [words(&[pool.text(name)]), length, content].concat()
        });
        [words(&head), attributes].concat()
    }

    fn instruction(&mut self, instruction: &Instruction<'_>) -> Vec<u8> {
        const FIELD: u8 = 9;
        const METHOD: u8 = 10;
        match instruction {
            Instruction::Load(local) => vec![0x19, *local],
            Instruction::Int(value) => tagged(0x11, &[*value as u16]),
            Instruction::Text(text) => {
                let text = self.text(text);
                tagged(0x13, &[self.add(tagged(8, &[text]))])
            }
            Instruction::New(class) => tagged(0xbb, &[self.class(class)]),
            Instruction::NewArray(class) => tagged(0xbd, &[self.class(class)]),
            Instruction::StoreElement => vec![0x53],
            Instruction::Duplicate => vec![0x59],
            Instruction::Cast(class) => tagged(0xc0, &[self.class(class)]),
            Instruction::GetField(field) => tagged(0xb4, &[self.member(FIELD, field)]),
            Instruction::PutField(field) => tagged(0xb5, &[self.member(FIELD, field)]),
            Instruction::InvokeVirtual(method) => tagged(0xb6, &[self.member(METHOD, method)]),
            Instruction::InvokeSpecial(method) => tagged(0xb7, &[self.member(METHOD, method)]),
            Instruction::InvokeStatic(method) => tagged(0xb8, &[self.member(METHOD, method)]),
            Instruction::ReturnValue => vec![0xb0],
            Instruction::Return => vec![0xb1],
        }
    }

    fn annotation(&mut self, Annotation { class, elements }: &Annotation) -> Vec<u8> {
        let class = words(&[self.text(&type_descriptor(class))]);
        let elements = self.list(elements, |pool, (name, element)| {
            [words(&[pool.text(name)]), pool.element(element)].concat()
        });
        [class, elements].concat()
    }

    fn element(&mut self, element: &Element) -> Vec<u8> {
        match element {
            Element::Boolean(value) => tagged(b'Z', &[self.add(tagged(3, &[0, (*value).into()]))]),
            Element::Text(text) => tagged(b's', &[self.text(text)]),
            Element::Class(class) => tagged(b'c', &[self.text(&type_descriptor(class))]),
            Element::Enum(class, name) => {
                tagged(b'e', &[self.text(&type_descriptor(class)), self.text(name)])
            }
            Element::Annotation(annotation) => [vec![b'@'], self.annotation(annotation)].concat(),
            Element::Array(elements) => [vec![b'['], self.list(elements, Self::element)].concat(),
        }
    }

    /// A count, and then the items.
    fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        encode: impl Fn(&mut Self, T) -> Vec<u8>,
    ) -> Vec<u8> {
        let items: Vec<_> = items.into_iter().map(|item| encode(self, item)).collect();
        [words(&[self.narrow(items.len())]), items.concat()].concat()
    }

    fn member(&mut self, tag: u8, Member { class, name, descriptor }: &Member<'_>) -> u16 {
        let name_and_type = tagged(12, &[self.text(name), self.text(descriptor)]);
        let member = tagged(tag, &[self.class(class), self.add(name_and_type)]);
        self.add(member)
    }

    fn class(&mut self, name: &str) -> u16 {
        let name = self.text(name);
        self.add(tagged(7, &[name]))
    }

    fn text(&mut self, text: &str) -> u16 {
        let bytes = simd_cesu8::mutf8::encode(text);
        let constant = [tagged(1, &[self.narrow(bytes.len())]), bytes.into()].concat();
        self.add(constant)
    }

    fn add(&mut self, constant: Vec<u8>) -> u16 {
        let next = self.narrow(self.indices.len() + 2).wrapping_sub(1);
        *self.indices.entry(constant).or_insert_with_key(|constant| {
            self.bytes.extend(constant);
            next
        })
    }

    fn narrow(&mut self, number: usize) -> u16 {
        self.has_overflowed |= number > u16::MAX.into();
        number as u16
    }
}

fn words(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_be_bytes()).collect()
}

fn tagged(tag: u8, operands: &[u16]) -> Vec<u8> {
    [vec![tag], words(operands)].concat()
}
