//! Calls any component that implements the contract.

use wasmtime::component::{Component, HasSelf, Linker};
use wasmtime::{Result, Store};

use super::Exports;
use crate::cursor::{Cursor, WriteBatch};
use crate::host::Host;
use crate::wasi;

pub(crate) mod bindings {
    wasmtime::component::bindgen!({ world: "artifact" });
}

pub(super) fn link(component: &Component) -> Result<bindings::ArtifactPre<Host>> {
    let mut linker = Linker::new(component.engine());
    bindings::Artifact::add_to_linker::<_, HasSelf<_>>(&mut linker, |host| host)?;
    wasi::add_to_linker(&mut linker, component)?;
    bindings::ArtifactPre::new(linker.instantiate_pre(component)?)
}

pub(super) struct Functions {
    artifact: bindings::Artifact,
    batch: Vec<u8>,
    chunk: Vec<u8>,
}

impl Functions {
    pub fn new(linked: &bindings::ArtifactPre<Host>, store: &mut Store<Host>) -> Result<Self> {
        // What is copied out lies within the guest's memory, and our own limit has a better message.
        store.set_hostcall_fuel(usize::MAX);
        Ok(Self { artifact: linked.instantiate(store)?, batch: Vec::new(), chunk: Vec::new() })
    }
}

impl Exports for Functions {
    fn describe(&mut self, store: &mut Store<Host>) -> Result<String> {
        self.artifact.udfkit_udf_functions().call_describe(store)
    }

    fn call(
        &mut self,
        store: &mut Store<Host>,
        function: u32,
        arguments: WriteBatch<'_>,
    ) -> Result<usize> {
        let length = Cursor::fill(&mut self.batch, arguments);
        if length > self.batch.len() {
            self.batch.resize(length, 0);
            Cursor::fill(&mut self.batch, arguments);
        }
        let functions = self.artifact.udfkit_udf_functions();
        self.chunk = functions.call_call(store, function, &self.batch[..length])?;
        Ok(self.chunk.len())
    }

    fn resume(&mut self, store: &mut Store<Host>) -> Result<usize> {
        self.chunk = self.artifact.udfkit_udf_functions().call_resume(store)?;
        Ok(self.chunk.len())
    }

    fn chunk<'a>(&'a self, _: &'a Store<Host>) -> &'a [u8] {
        &self.chunk
    }
}
