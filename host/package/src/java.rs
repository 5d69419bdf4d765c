//! A Java class whose methods have annotations and no branches. Writing its file here means that
//! only the first JAR on a machine needs a Java compiler.

use anyhow::{Result, bail};
use udfkit_jvm::class_file::{ClassFile, Code, FINAL, PRIVATE, PUBLIC, Pool, Put, Tag, put_list};

pub const OBJECT: &str = "java/lang/Object";
pub const STRING: &str = "java/lang/String";
/// The most that any of our methods has on its stack.
const MAX_STACK: usize = 8;
const VARARGS: usize = 0x80;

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
    pub is_varargs: bool,
    pub code: Vec<Instruction<'a>>,
    pub annotation: Option<Annotation>,
    /// None, or an entry for each parameter.
    pub parameter_annotations: &'a [Option<Annotation>],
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
        let mut file = ClassFile::default();
        self.interface.iter().for_each(|name| file.add_interface(name));
        self.field.iter().for_each(|it| file.add_field(PRIVATE | FINAL, it.name, &it.descriptor));
        self.methods.iter().for_each(|method| method.add_to(&mut file));
        file.finish(PUBLIC, self.name, self.parent)
            .or_else(|why| bail!("its class is too large: {why}"))
    }
}

impl Method<'_> {
    fn add_to(&self, file: &mut ClassFile) {
        let mut attributes = Vec::new();
        if let Some(annotation) = &self.annotation {
            let list = annotation.as_list(&mut file.pool);
            attributes.push(file.attribute("RuntimeVisibleAnnotations", &list));
        }
        if !self.parameter_annotations.is_empty() {
            let lists = self.parameter_annotations.iter().flat_map(|annotation| {
                annotation.as_ref().map_or(vec![0, 0], |it| it.as_list(&mut file.pool))
            });
            let lists = Vec::from_iter([self.parameters.len() as u8].into_iter().chain(lists));
            attributes.push(file.attribute("RuntimeVisibleParameterAnnotations", &lists));
        }
        let code = Code {
            max_stack: MAX_STACK,
            max_locals: 1 + self.parameters.len(),
            bytes: self.code.iter().flat_map(|it| it.encode(&mut file.pool)).collect(),
            frames: Vec::new(),
        };
        let access = PUBLIC
            | if self.is_final { FINAL } else { 0 }
            | if self.is_varargs { VARARGS } else { 0 };
        let descriptor = method_descriptor(&self.parameters, self.result);
        file.add_method_with(access, self.name, &descriptor, &code, attributes);
    }
}

impl Instruction<'_> {
    fn encode(&self, pool: &mut Pool) -> Vec<u8> {
        let mut refer = |opcode, tag, Member { class, name, descriptor }: &Member<'_>| {
            tagged(opcode, &[pool.member(tag, class, name, descriptor)])
        };
        match self {
            Self::Load(local) => vec![0x19, *local],
            Self::Int(value) => tagged(0x11, &[*value as usize]),
            Self::Text(text) => tagged(0x13, &[pool.string(text)]),
            Self::New(class) => tagged(0xbb, &[pool.class(class)]),
            Self::NewArray(class) => tagged(0xbd, &[pool.class(class)]),
            Self::StoreElement => vec![0x53],
            Self::Duplicate => vec![0x59],
            Self::Cast(class) => tagged(0xc0, &[pool.class(class)]),
            Self::GetField(field) => refer(0xb4, Tag::Fieldref, field),
            Self::PutField(field) => refer(0xb5, Tag::Fieldref, field),
            Self::InvokeVirtual(method) => refer(0xb6, Tag::Methodref, method),
            Self::InvokeSpecial(method) => refer(0xb7, Tag::Methodref, method),
            Self::InvokeStatic(method) => refer(0xb8, Tag::Methodref, method),
            Self::ReturnValue => vec![0xb0],
            Self::Return => vec![0xb1],
        }
    }
}

impl Annotation {
    fn as_list(&self, pool: &mut Pool) -> Vec<u8> {
        [vec![0, 1], self.encode(pool)].concat()
    }

    fn encode(&self, pool: &mut Pool) -> Vec<u8> {
        let mut bytes = Vec::new();
        bytes.put_u16(pool.utf8(&type_descriptor(&self.class)));
        bytes.put_u16(self.elements.len());
        for (name, element) in &self.elements {
            bytes.put_u16(pool.utf8(name));
            bytes.extend(element.encode(pool));
        }
        bytes
    }
}

impl Element {
    fn encode(&self, pool: &mut Pool) -> Vec<u8> {
        match self {
            Self::Boolean(value) => {
                tagged(b'Z', &[pool.add(Tag::Integer, &u32::from(*value).to_be_bytes())])
            }
            Self::Text(text) => tagged(b's', &[pool.utf8(text)]),
            Self::Class(class) => tagged(b'c', &[pool.utf8(&type_descriptor(class))]),
            Self::Enum(class, name) => {
                tagged(b'e', &[pool.utf8(&type_descriptor(class)), pool.utf8(name)])
            }
            Self::Annotation(annotation) => [vec![b'@'], annotation.encode(pool)].concat(),
            Self::Array(elements) => {
                let mut bytes = vec![b'['];
                put_list(&mut bytes, &Vec::from_iter(elements.iter().map(|it| it.encode(pool))));
                bytes
            }
        }
    }
}

fn tagged(tag: u8, operands: &[usize]) -> Vec<u8> {
    let mut bytes = vec![tag];
    operands.iter().for_each(|&operand| bytes.put_u16(operand));
    bytes
}
