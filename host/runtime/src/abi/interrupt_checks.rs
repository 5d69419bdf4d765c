//! Rewrites a core module so that it traps soon after its [`Alarm`](super::alarm::Alarm) rings.
//!
//! wasmtime's epoch checks may call the host and go on, which costs the code around them its
//! registers. A poll can only trap.

use wasm_encoder::{
    BlockType, CodeSection, Encode, ExportKind, InstructionSink, MemArg, MemoryType, Module,
    RawSection,
};
use wasmparser::{BinaryReader, FunctionBody, Operator, Parser, Payload};

/// The export of the memory that holds the alarm.
pub(super) const ALARM: &str = "udfkit:alarm";
/// It follows the module's own memory, so no code that was valid without it can name it.
const ALARM_MEMORY: u32 = 1;

/// `None` unless the module has just one memory, its own, and runs nothing as it starts.
pub(super) fn added_to(module: &[u8]) -> Option<Vec<u8>> {
    let (mut polled, mut has_one_memory) = (Module::new(), false);
    for payload in Parser::new(0).parse_all(module) {
        let payload = payload.ok()?;
        let Some((id, range)) = payload.as_section() else { continue };
        let data = module.get(range.clone())?;
        match payload {
            Payload::StartSection { .. } => return None,
            Payload::ImportSection(imports) => {
                let is_function = |import: wasmparser::Result<wasmparser::Import<'_>>| {
                    import.is_ok_and(|import| matches!(import.ty, wasmparser::TypeRef::Func(_)))
                };
                imports.into_imports().all(is_function).then_some(())?;
                polled.section(&RawSection { id, data })
            }
            Payload::MemorySection(memories) => {
                has_one_memory = memories.count() == 1;
                polled.section(&RawSection { id, data: &with_entry(data, encode_memory)? })
            }
            Payload::ExportSection(_) => {
                polled.section(&RawSection { id, data: &with_entry(data, encode_export)? })
            }
            Payload::CodeSectionStart { .. } => {
                let mut code = CodeSection::new();
                for body in wasmparser::CodeSectionReader::new(BinaryReader::new(data, 0)).ok()? {
                    code.raw(&with_polls(&body.ok()?).ok()?);
                }
                polled.section(&code)
            }
            _ => polled.section(&RawSection { id, data }),
        };
    }
    has_one_memory.then(|| polled.finish())
}

/// A section is a count and its entries.
fn with_entry(section: &[u8], encode_entry: fn(&mut Vec<u8>)) -> Option<Vec<u8>> {
    let (mut reader, mut longer) = (BinaryReader::new(section, 0), Vec::new());
    reader.read_var_u32().ok()?.checked_add(1)?.encode(&mut longer);
    longer.extend_from_slice(&section[reader.current_position()..]);
    encode_entry(&mut longer);
    Some(longer)
}

fn encode_memory(out: &mut Vec<u8>) {
    let (minimum, maximum) = (1, Some(1));
    MemoryType { minimum, maximum, memory64: false, shared: false, page_size_log2: None }
        .encode(out);
}

fn encode_export(out: &mut Vec<u8>) {
    ALARM.encode(out);
    ExportKind::Memory.encode(out);
    ALARM_MEMORY.encode(out);
}

/// Only calls and loops repeat code, so a poll starts each function and each turn of a loop.
///
/// One after each call would cost 6%, and close a gap that any component has too: docs/containment.md.
fn with_polls(body: &FunctionBody<'_>) -> wasmparser::Result<Vec<u8>> {
    let (bytes, mut operators) = (body.as_bytes(), body.get_operators_reader()?);
    let (mut polled, mut copied) = (Vec::with_capacity(2 * bytes.len()), 0);
    let mut poll_at = |position: usize| {
        let end = position - body.range().start;
        polled.extend_from_slice(&bytes[copied..end]);
        encode_poll(&mut polled);
        copied = end;
    };
    poll_at(operators.original_position());
    while !operators.eof() {
        let operator = operators.read()?;
        if matches!(operator, Operator::Loop { .. }) || may_take_long(&operator) {
            poll_at(operators.original_position());
        }
    }
    polled.extend_from_slice(&bytes[copied..]);
    Ok(polled)
}

/// Each may pass over all of the memory, and a long row of them needs no loop.
fn may_take_long(operator: &Operator<'_>) -> bool {
    matches!(
        operator,
        Operator::MemoryCopy { .. }
            | Operator::MemoryFill { .. }
            | Operator::MemoryInit { .. }
            | Operator::TableCopy { .. }
            | Operator::TableFill { .. }
            | Operator::TableInit { .. }
    )
}

/// The load is atomic, so that no compiler may move it out of a loop.
fn encode_poll(out: &mut Vec<u8>) {
    InstructionSink::new(out)
        .i32_const(0)
        .i32_atomic_load(MemArg { offset: 0, align: 2, memory_index: ALARM_MEMORY })
        .i32_const(0)
        .i32_lt_s()
        .if_(BlockType::Empty)
        .unreachable()
        .end();
}
