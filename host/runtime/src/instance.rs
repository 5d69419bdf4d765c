//! One running copy of an artifact: the host's side of the WIT contract.

use std::sync::Arc;

use wasmtime::component::{HasSelf, Linker};
use wasmtime::{Engine, Store};

use crate::guest_log::GuestLog;

mod bindings {
    wasmtime::component::bindgen!({ world: "artifact" });
}

pub(crate) type Compiled = bindings::ArtifactPre<HostState>;

pub(crate) fn linker(engine: &Engine) -> wasmtime::Result<Linker<HostState>> {
    let mut linker = Linker::new(engine);
    bindings::Artifact::add_to_linker::<_, HasSelf<_>>(&mut linker, |state| state)?;
    Ok(linker)
}

pub(crate) struct HostState {
    log: Arc<GuestLog>,
    panic: Option<String>,
}

impl bindings::udfkit::udf::host::Host for HostState {
    fn log(&mut self, level: u8, message: String) {
        self.log.write(level, &message);
    }

    fn report_panic(&mut self, message: String) {
        self.panic = Some(message);
    }
}

/// Why a guest stopped. Its instance cannot be used again.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Trap {
    #[error("it panicked: {0}")]
    Panic(String),
    #[error("it crashed: {0}")]
    Crash(String),
}

impl Trap {
    fn new(error: &wasmtime::Error, store: &mut Store<HostState>) -> Self {
        match store.data_mut().panic.take() {
            Some(message) => Self::Panic(message),
            None => Self::Crash(error.root_cause().to_string()),
        }
    }
}

pub(crate) struct Instance {
    store: Store<HostState>,
    exports: bindings::Artifact,
}

impl Instance {
    pub fn new(compiled: &Compiled, log: Arc<GuestLog>) -> Result<Self, Trap> {
        let mut store = Store::new(compiled.engine(), HostState { log, panic: None });
        let exports = compiled.instantiate(&mut store).map_err(|e| Trap::new(&e, &mut store))?;
        Ok(Self { store, exports })
    }

    pub fn describe(&mut self) -> Result<String, Trap> {
        self.enter(|functions, store| functions.call_describe(store))
    }

    pub fn call(&mut self, function: u32, arguments: &[u8]) -> Result<Vec<u8>, Trap> {
        self.enter(|functions, store| functions.call_call(store, function, arguments))
    }

    pub fn resume(&mut self) -> Result<Vec<u8>, Trap> {
        self.enter(|functions, store| functions.call_resume(store))
    }

    fn enter<T>(
        &mut self,
        export: impl FnOnce(
            &bindings::exports::udfkit::udf::functions::Guest,
            &mut Store<HostState>,
        ) -> wasmtime::Result<T>,
    ) -> Result<T, Trap> {
        export(self.exports.udfkit_udf_functions(), &mut self.store)
            .map_err(|error| Trap::new(&error, &mut self.store))
    }
}
