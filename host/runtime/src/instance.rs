//! One running copy of an artifact: the host's side of the WIT contract.

use std::sync::Arc;
use std::time::UNIX_EPOCH;

use wasmtime::component::{HasSelf, Linker};
use wasmtime::{Engine, Store, UpdateDeadline};

use crate::Environment;
use crate::guest_log::GuestLog;

const MAX_RANDOM_BYTES: u32 = 1 << 16;

mod bindings {
    wasmtime::component::bindgen!({ world: "artifact" });
}

pub(crate) type Compiled = bindings::ArtifactPre<HostState>;

pub(crate) fn linker(engine: &Engine) -> wasmtime::Result<Linker<HostState>> {
    let mut linker = Linker::new(engine);
    bindings::Artifact::add_to_linker::<_, HasSelf<_>>(&mut linker, |state| state)?;
    Ok(linker)
}

/// What the instances of one call site get from the host.
#[derive(Clone)]
pub(crate) struct Grants {
    log: Arc<GuestLog>,
    pub environment: Environment,
    is_deterministic: bool,
}

impl Grants {
    pub fn new(name: &str, environment: &Environment, is_deterministic: bool) -> Self {
        Self {
            log: GuestLog::new(name, environment).into(),
            environment: environment.clone(),
            is_deterministic,
        }
    }

    /// A planner may repeat or skip a deterministic call, so such a call must not see any chance.
    fn chance(&self) -> Option<&Environment> {
        (!self.is_deterministic).then_some(&self.environment)
    }
}

pub(crate) struct HostState {
    grants: Grants,
    panic: Option<String>,
}

impl bindings::udfkit::udf::host::Host for HostState {
    fn log(&mut self, level: u8, message: String) {
        self.grants.log.write(level, &message);
    }

    fn report_panic(&mut self, message: String) {
        self.panic = Some(message);
    }

    fn job_parameter(&mut self, key: String) -> Option<String> {
        self.grants.environment.job_parameter(&key)
    }

    fn now(&mut self) -> Option<i64> {
        Some(self.grants.chance()?.now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros()
            as i64)
    }

    fn random_bytes(&mut self, count: u32) -> Option<Vec<u8>> {
        let mut bytes = vec![0; count.min(MAX_RANDOM_BYTES) as usize];
        self.grants.chance()?.fill_random(&mut bytes);
        Some(bytes)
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
    pub fn new(compiled: &Compiled, grants: &Grants) -> Result<Self, Trap> {
        let mut store =
            Store::new(compiled.engine(), HostState { grants: grants.clone(), panic: None });
        store.set_epoch_deadline(0);
        store.epoch_deadline_callback(|store| match store.data().grants.environment.is_stopped() {
            true => Ok(UpdateDeadline::Interrupt),
            false => Ok(UpdateDeadline::Continue(1)),
        });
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
