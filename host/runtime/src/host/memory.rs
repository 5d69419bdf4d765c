//! Holds an instance to its memory limit.

use wasmtime::ResourceLimiter;

use crate::limits::Limit;

/// Each memory reserves gigabytes of address space, however small it is.
const MAX_MEMORIES: usize = 8;
/// Of core instances, and of tables. A component has a few for each module that it links.
const MAX_PARTS: usize = 1000;

/// Counts all of an instance's memories and tables together.
pub(crate) struct MemoryUse {
    limit: Limit,
    used: usize,
}

impl MemoryUse {
    pub fn new(limit: Limit) -> Self {
        Self { limit, used: 0 }
    }

    /// Traps at the limit. A guest that was only told no would abort without saying why.
    fn grow(&mut self, bytes: usize) -> wasmtime::Result<bool> {
        self.used = self.used.saturating_add(bytes);
        if self.used > self.limit.as_usize() { Err(self.limit.into()) } else { Ok(true) }
    }
}

impl ResourceLimiter for MemoryUse {
    fn memory_growing(
        &mut self,
        from: usize,
        to: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        self.grow(to.saturating_sub(from))
    }

    fn table_growing(
        &mut self,
        from: usize,
        to: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        self.grow(to.saturating_sub(from).saturating_mul(size_of::<usize>()))
    }

    fn instances(&self) -> usize {
        MAX_PARTS
    }

    fn tables(&self) -> usize {
        MAX_PARTS
    }

    fn memories(&self) -> usize {
        MAX_MEMORIES
    }
}
