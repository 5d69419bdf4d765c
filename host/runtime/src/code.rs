//! An artifact's machine code, and the wasmtime engines that run it.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::{Mutex, PoisonError};
use std::thread;

use wasmtime::component::Component;
use wasmtime::{Config, Engine};

use crate::instance::{self, Linked};
use crate::timer::TICK;

/// An engine whose guests get this much stack, and look at the clock once in each tick.
///
/// Without signals it checks each access to memory in code, which is slower.
pub(crate) fn engine(stack: usize, uses_signals: bool) -> wasmtime::Result<Engine> {
    let mut config = Config::new();
    config.signals_based_traps(uses_signals);
    config.epoch_interruption(true).max_wasm_stack(stack).async_stack_size(stack);
    // Artifacts are stripped, so a backtrace would cost each trap time and tell nothing.
    let engine = Engine::new(config.wasm_backtrace_max_frames(None))?;
    let weak = engine.weak();
    thread::Builder::new().name("udfkit-tick".into()).spawn(move || {
        while weak.upgrade().map(|engine| engine.increment_epoch()).is_some() {
            thread::sleep(TICK);
        }
    })?;
    Ok(engine)
}

/// A compiled artifact. The stack limit belongs to an engine, so each limit needs its own copy.
pub(crate) struct Code {
    component: Component,
    by_stack: Mutex<HashMap<usize, Linked>>,
}

impl Code {
    pub fn new(component: Component) -> wasmtime::Result<Self> {
        let first = (component.engine().get_max_wasm_stack(), instance::link(&component)?);
        Ok(Self { component, by_stack: Mutex::new([first].into()) })
    }

    pub fn with_stack(&self, stack: usize) -> wasmtime::Result<Linked> {
        let mut by_stack = self.by_stack.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(match by_stack.entry(stack) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => {
                let engine = engine(stack, self.component.engine().get_signals_based_traps())?;
                new.insert(instance::link(&self.copy(&engine)?)?).clone()
            }
        })
    }

    #[expect(unsafe_code, reason = "loading machine code cannot be checked by the compiler")]
    fn copy(&self, engine: &Engine) -> wasmtime::Result<Component> {
        let code = self.component.serialize()?;
        // SAFETY: these bytes come straight from `serialize`.
        unsafe { Component::deserialize(engine, code) }
    }
}
