//! Writes a class file, as chapter 4 of the JVM's specification lays it out.
//!
//! This is public for `udfkit-package`, which writes a class for each function.

#![expect(missing_docs, reason = "the names are those of the specification")]

use std::collections::HashMap;

use crate::error::{Error, Result};

const MAGIC: u32 = 0xcafe_babe;
const JAVA_11: usize = 55;

pub const PUBLIC: usize = 0x01;
pub const PRIVATE: usize = 0x02;
pub const PROTECTED: usize = 0x04;
pub const STATIC: usize = 0x08;
pub const FINAL: usize = 0x10;
const SUPER: usize = 0x20;

/// The tags of the constant pool.
#[derive(Clone, Copy, PartialEq)]
pub enum Tag {
    Utf8 = 1,
    Integer = 3,
    Float = 4,
    Long = 5,
    Double = 6,
    Class = 7,
    String = 8,
    Fieldref = 9,
    Methodref = 10,
    NameAndType = 12,
}

/// Appends big-endian numbers.
pub trait Put {
    fn put_u16(&mut self, value: usize);
    fn put_u32(&mut self, value: usize);
}

impl Put for Vec<u8> {
    fn put_u16(&mut self, value: usize) {
        self.extend((value as u16).to_be_bytes());
    }

    fn put_u32(&mut self, value: usize) {
        self.extend((value as u32).to_be_bytes());
    }
}

#[derive(Default)]
pub struct Pool {
    bytes: Vec<u8>,
    indexes: HashMap<Vec<u8>, usize>,
    last_index: usize,
    has_overlong_text: bool,
}

impl Pool {
    pub fn add(&mut self, tag: Tag, content: &[u8]) -> usize {
        *self.indexes.entry([&[tag as u8], content].concat()).or_insert_with_key(|entry| {
            self.bytes.extend(entry);
            let index = self.last_index + 1;
            self.last_index += if matches!(tag, Tag::Long | Tag::Double) { 2 } else { 1 };
            index
        })
    }

    pub fn class(&mut self, name: &str) -> usize {
        let name = self.utf8(name);
        self.refer(Tag::Class, &[name])
    }

    pub fn string(&mut self, text: &str) -> usize {
        let text = self.utf8(text);
        self.refer(Tag::String, &[text])
    }

    pub fn method(&mut self, class: &str, name: &str, descriptor: &str) -> usize {
        self.member(Tag::Methodref, class, name, descriptor)
    }

    pub fn member(&mut self, tag: Tag, class: &str, name: &str, descriptor: &str) -> usize {
        let name_and_type = [self.utf8(name), self.utf8(descriptor)];
        let parts = [self.class(class), self.refer(Tag::NameAndType, &name_and_type)];
        self.refer(tag, &parts)
    }

    pub fn utf8(&mut self, text: &str) -> usize {
        let encoded = simd_cesu8::mutf8::encode(text);
        self.has_overlong_text |= encoded.len() > u16::MAX.into();
        self.add(Tag::Utf8, &[&(encoded.len() as u16).to_be_bytes(), &*encoded].concat())
    }

    fn refer(&mut self, tag: Tag, indexes: &[usize]) -> usize {
        let mut content = Vec::new();
        indexes.iter().for_each(|&index| content.put_u16(index));
        self.add(tag, &content)
    }
}

#[derive(Default)]
pub struct Code {
    pub max_stack: usize,
    pub max_locals: usize,
    pub bytes: Vec<u8>,
    /// The entries of the `StackMapTable`.
    pub frames: Vec<Vec<u8>>,
}

#[derive(Default)]
pub struct ClassFile {
    pub pool: Pool,
    interfaces: Vec<Vec<u8>>,
    fields: Vec<Vec<u8>>,
    methods: Vec<Vec<u8>>,
}

impl ClassFile {
    pub fn add_interface(&mut self, name: &str) {
        self.interfaces.push((self.pool.class(name) as u16).to_be_bytes().into());
    }

    pub fn add_field(&mut self, access: usize, name: &str, descriptor: &str) {
        let field = self.member(access, name, descriptor, &[]);
        self.fields.push(field);
    }

    pub fn add_method(&mut self, access: usize, name: &str, descriptor: &str, code: &Code) {
        self.add_method_with(access, name, descriptor, code, Vec::new());
    }

    /// With further [attributes](Self::attribute), such as annotations.
    pub fn add_method_with(
        &mut self,
        access: usize,
        name: &str,
        descriptor: &str,
        code: &Code,
        mut attributes: Vec<Vec<u8>>,
    ) {
        let mut body = Vec::new();
        body.put_u16(code.max_stack);
        body.put_u16(code.max_locals);
        body.put_u32(code.bytes.len());
        body.extend(&code.bytes);
        body.put_u16(0); // exception handlers
        let stack_map = (!code.frames.is_empty()).then(|| {
            let mut table = Vec::new();
            put_list(&mut table, &code.frames);
            self.attribute("StackMapTable", &table)
        });
        put_list(&mut body, stack_map.as_slice());
        attributes.push(self.attribute("Code", &body));
        let method = self.member(access, name, descriptor, &attributes);
        self.methods.push(method);
    }

    pub fn finish(mut self, access: usize, name: &str, superclass: &str) -> Result<Vec<u8>> {
        let (name, superclass) = (self.pool.class(name), self.pool.class(superclass));
        if self.pool.has_overlong_text {
            return Err(Error::TooLarge("a name of more than 65,535 bytes"));
        }
        if self.pool.last_index >= u16::MAX.into() {
            return Err(Error::TooLarge("more constants than a class holds"));
        }
        let mut file = Vec::from(MAGIC.to_be_bytes());
        file.put_u32(JAVA_11);
        file.put_u16(self.pool.last_index + 1);
        file.extend(self.pool.bytes);
        file.put_u16(access | SUPER);
        file.put_u16(name);
        file.put_u16(superclass);
        put_list(&mut file, &self.interfaces);
        put_list(&mut file, &self.fields);
        put_list(&mut file, &self.methods);
        file.put_u16(0); // attributes
        Ok(file)
    }

    fn member(
        &mut self,
        access: usize,
        name: &str,
        descriptor: &str,
        attributes: &[Vec<u8>],
    ) -> Vec<u8> {
        let mut member = Vec::new();
        member.put_u16(access);
        member.put_u16(self.pool.utf8(name));
        member.put_u16(self.pool.utf8(descriptor));
        put_list(&mut member, attributes);
        member
    }

    pub fn attribute(&mut self, name: &str, content: &[u8]) -> Vec<u8> {
        let mut attribute = Vec::new();
        attribute.put_u16(self.pool.utf8(name));
        attribute.put_u32(content.len());
        attribute.extend(content);
        attribute
    }
}

pub fn put_list(bytes: &mut Vec<u8>, items: &[Vec<u8>]) {
    bytes.put_u16(items.len());
    items.iter().for_each(|item| bytes.extend(item));
}
