//! Spreads the methods over classes, and adds the main class.

use std::collections::BTreeMap;

use crate::abi::{DECLARE, INITIALIZE, INVOKE};
use crate::assemble::{Names, assemble};
use crate::class_file::{ClassFile, Code, FINAL, PROTECTED, PUBLIC, Put, STATIC, Tag};
use crate::error::Result;
use crate::ir::{Method, Ty};
use crate::opcode::{
    ALOAD_0, ALOAD_1, ILOAD_0, INVOKESPECIAL, INVOKESTATIC, LDC_W, LRETURN, RETURN,
};
use crate::options::Options;

/// A class holds 65,535 constants. A call, which is three bytes of code, adds at most six.
const CODE_PER_CLASS: usize = 30_000;
/// A method's own constants, as bytes of code.
const METHOD_OVERHEAD: usize = 8;

pub(crate) fn classes(methods: &[Method], options: &Options) -> Result<BTreeMap<String, Vec<u8>>> {
    let mut classes: Vec<(String, Vec<&Method>)> = Vec::new();
    let mut room = 0;
    for method in methods {
        let size = method.size() + METHOD_OVERHEAD;
        match classes.last_mut() {
            Some((_, members)) if size <= room => members.push(method),
            _ => {
                classes.push((format!("{}_{}", options.class, classes.len()), vec![method]));
                room = CODE_PER_CLASS;
            }
        }
        room = room.saturating_sub(size);
    }
    let homes = classes.iter().flat_map(|(class, members)| {
        members.iter().map(move |method| (method.name.as_str(), class.as_str()))
    });
    let names = Names { runtime_package: &options.runtime_package, homes: homes.collect() };

    let main = main_class(&options.class, &names)?;
    let mut files = BTreeMap::from([(format!("{}.class", options.class), main)]);
    for (class, members) in &classes {
        let mut file = ClassFile::default();
        for method in members {
            let code = assemble(method, &names, &mut file.pool)?;
            let descriptor = names.descriptor(method.params.iter().map(|p| p.ty), method.result);
            file.add_method(STATIC, &method.name, &descriptor, &code);
        }
        files.insert(format!("{class}.class"), file.finish(FINAL, class, "java/lang/Object")?);
    }
    Ok(files)
}

/// The subclass of `Instance`, whose methods only pass their calls on to the static ones.
fn main_class(class: &str, names: &Names<'_>) -> Result<Vec<u8>> {
    let mut file = ClassFile::default();
    let instance = names.runtime_class("Instance");
    let call = |file: &mut ClassFile, bytes: &mut Vec<u8>, name, ints: &[Ty], result| {
        let descriptor = names.descriptor([Ty::Instance].iter().chain(ints).copied(), result);
        bytes.push(INVOKESTATIC);
        bytes.put_u16(file.pool.method(names.homes[name], name, &descriptor));
        bytes.push(if result == Ty::Void { RETURN } else { LRETURN });
    };
    let code = |bytes| Code { max_stack: 4, max_locals: 4, bytes, frames: Vec::new() };

    let descriptor = format!("(L{};)V", names.runtime_class("Host"));
    let mut bytes = vec![ALOAD_0, ALOAD_1, INVOKESPECIAL];
    bytes.put_u16(file.pool.method(&instance, "<init>", &descriptor));
    // It runs none of the guest's code, so it has no stack limit.
    bytes.extend([ALOAD_0, LDC_W]);
    bytes.put_u16(file.pool.add(Tag::Integer, &i32::MAX.to_be_bytes()));
    call(&mut file, &mut bytes, DECLARE, &[Ty::Int], Ty::Void);
    file.add_method(PUBLIC, "<init>", &descriptor, &code(bytes));

    for (name, ints, result) in
        [(INITIALIZE, &[Ty::Int][..], Ty::Void), (INVOKE, &[Ty::Int; 3], Ty::Long)]
    {
        let mut bytes = vec![ALOAD_0];
        bytes.extend((ILOAD_0 + 1..).take(ints.len()));
        call(&mut file, &mut bytes, name, ints, result);
        let descriptor = names.descriptor(ints.iter().copied(), result);
        file.add_method(PROTECTED, name, &descriptor, &code(bytes));
    }
    file.finish(PUBLIC | FINAL, class, &instance)
}
