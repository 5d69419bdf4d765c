//! Calls a function on a batch, on an instance that no other thread is using.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow_array::{Array, ArrayRef, NullArray, UInt32Array, new_null_array};

use crate::decode::decode_chunk;
use crate::encode::encode_batch;
use crate::instance::{Grants, Instance, Trap};
use crate::{CallError, Function, FunctionKind};

/// An argument for a batch of rows, of the type that [`to_arrow`](crate::DataType::to_arrow) gives.
#[derive(Clone, Debug)]
pub enum Argument {
    /// A value for each row.
    Column(ArrayRef),
    /// An array of one value, for every row. It crosses the boundary once.
    Constant(ArrayRef),
}

impl Argument {
    /// Leaves out an argument that has a default. Any array of Arrow's null type does the same.
    pub fn omitted() -> Self {
        Self::Constant(Arc::new(NullArray::new(1)))
    }

    /// Whether it stands for an argument that was left out.
    pub fn is_omitted(&self) -> bool {
        self.array().data_type().is_null()
    }

    /// Its values: one for each row, or one for all.
    pub fn array(&self) -> &ArrayRef {
        let (Self::Column(array) | Self::Constant(array)) = self;
        array
    }
}

/// A part of a call's results. Rows are numbered within the batch of arguments.
#[derive(Debug)]
#[non_exhaustive]
pub struct Chunk {
    /// How many input rows are complete with this chunk and those before it.
    pub finished: usize,
    /// A scalar function's value for each newly finished row, or a table function's next rows.
    pub values: ArrayRef,
    /// For a table function, the input row of each value, in order. The last may be unfinished.
    pub input_rows: Option<UInt32Array>,
    /// The newly finished rows that failed, in order.
    pub errors: Vec<RowError>,
}

/// The failure of one input row: an error that the function returned, a panic or a trap.
#[derive(Debug)]
#[non_exhaustive]
pub struct RowError {
    /// The input row.
    pub row: usize,
    /// What went wrong.
    pub message: String,
}

/// One use of a function in a query.
///
/// Any number of threads may call it at once. Each call borrows an instance for itself, so there
/// are never more instances than calls at one time. Clones share the instances.
#[derive(Clone)]
pub struct CallSite(Arc<Shared>);

struct Shared {
    function: Function,
    argument_types: Vec<arrow_schema::DataType>,
    grants: Grants,
    idle: Mutex<Vec<Worker>>,
}

struct Worker {
    instance: Instance,
    encoded: Vec<u8>,
}

impl CallSite {
    pub(crate) fn new(function: Function, grants: Grants) -> Self {
        let argument_types = function.parameters().iter().map(|a| a.data_type.to_arrow()).collect();
        Self(Arc::new(Shared { function, argument_types, grants, idle: Mutex::default() }))
    }

    /// The function that it calls.
    pub fn function(&self) -> &Function {
        &self.0.function
    }

    /// Starts a call on `rows` rows. The function runs only as its chunks are taken.
    pub fn call(&self, arguments: Vec<Argument>, rows: usize) -> Call {
        Call {
            refusal: self.check(&arguments, rows).err(),
            site: self.clone(),
            arguments,
            rows,
            worker: None,
            window: 0..0,
            next_window_len: rows,
            finished: 0,
            delivered_of_row: 0,
            to_discard: 0,
        }
    }

    fn check(&self, arguments: &[Argument], rows: usize) -> Result<(), CallError> {
        let refuse = |given| Err(CallError::Arguments(given));
        let types = &self.0.argument_types;
        if arguments.len() != types.len() {
            return refuse(format!("{} arguments in place of {}", arguments.len(), types.len()));
        }
        for ((argument, expected), parameter) in
            arguments.iter().zip(types).zip(self.function().parameters())
        {
            if argument.is_omitted() && parameter.default.is_some() {
                continue;
            }
            let (array, len) = match argument {
                Argument::Column(values) => (values, rows),
                Argument::Constant(value) => (value, 1),
            };
            if array.data_type() != expected {
                return refuse(format!("{} in place of {expected}", array.data_type()));
            }
            if array.len() != len {
                return refuse(format!("a column of {} values in place of {len}", array.len()));
            }
        }
        Ok(())
    }

    fn borrow_worker(&self) -> Result<Worker, CallError> {
        if let Some(worker) = self.idle().pop() {
            return Ok(worker);
        }
        let instance = Instance::new(&self.0.function.compiled, &self.0.grants);
        let instance = instance.map_err(|trap| CallError::Start(trap.to_string()))?;
        Ok(Worker { instance, encoded: Vec::new() })
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Worker>> {
        self.0.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl fmt::Debug for CallSite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("CallSite").field(&self.function().name()).finish()
    }
}

/// The results of a call, in chunks of bounded size. It ends after its first `Err`.
///
/// A trap does not say which row caused it. So the guest gets a window of the batch, at first all
/// of it. After a trap a new instance goes on with a window of one row, which doubles with each
/// success, and a trap in a window of one row is that row's error.
pub struct Call {
    site: CallSite,
    arguments: Vec<Argument>,
    rows: usize,
    refusal: Option<CallError>,
    worker: Option<Worker>,
    window: Range<usize>,
    next_window_len: usize,
    finished: usize,
    /// How many values of the first unfinished row the caller has had.
    delivered_of_row: usize,
    /// How many of those a new instance has still to repeat.
    to_discard: usize,
}

impl Iterator for Call {
    type Item = Result<Chunk, CallError>;

    fn next(&mut self) -> Option<Self::Item> {
        let result = match self.refusal.take() {
            Some(refusal) => Err(refusal),
            None if self.finished == self.rows => return None,
            None => self.next_chunk(),
        };
        if result.is_err() {
            (self.finished, self.worker) = (self.rows, None);
        }
        Some(result)
    }
}

impl Call {
    fn next_chunk(&mut self) -> Result<Chunk, CallError> {
        loop {
            if self.is_stopped() {
                return Err(CallError::Stopped);
            }
            let mut worker = self.worker.take().map_or_else(|| self.site.borrow_worker(), Ok)?;
            match self.enter(&mut worker) {
                Ok(bytes) => {
                    self.worker = Some(worker);
                    return self.accept(&bytes);
                }
                Err(trap) if self.window.len() == 1 && !self.is_stopped() => {
                    return Ok(self.fail_row(&trap));
                }
                Err(_) => self.start_over(),
            }
        }
    }

    fn is_stopped(&self) -> bool {
        self.site.0.grants.environment.is_stopped()
    }

    fn enter(&mut self, worker: &mut Worker) -> Result<Vec<u8>, Trap> {
        if self.finished < self.window.end {
            return worker.instance.resume();
        }
        self.window = self.finished..self.rows.min(self.finished + self.next_window_len);
        self.next_window_len *= 2;
        worker.encoded.clear();
        encode_batch(&self.arguments, self.window.clone(), &mut worker.encoded);
        worker.instance.call(self.site.function().index, &worker.encoded)
    }

    /// Checks a chunk, and renumbers its rows from the window to the batch.
    fn accept(&mut self, bytes: &[u8]) -> Result<Chunk, CallError> {
        let (function, start) = (self.site.function(), self.window.start);
        let unfinished = self.finished - start..self.window.len();
        let mut chunk = decode_chunk(bytes, function.kind(), function.result(), unfinished)?;
        chunk.finished += start;
        chunk.errors.iter_mut().for_each(|error| error.row += start);

        if let Some(rows) = &mut chunk.input_rows {
            if start > 0 {
                *rows = rows.unary(|row| row + start as u32);
            }
            let repeated = self.to_discard.min(rows.len());
            if repeated > 0 {
                let kept = rows.len() - repeated;
                (*rows, chunk.values) =
                    (rows.slice(repeated, kept), chunk.values.slice(repeated, kept));
                self.to_discard -= repeated;
            }
            if chunk.finished > self.finished {
                (self.delivered_of_row, self.to_discard) = (0, 0);
            }
            let complete = rows.values().partition_point(|&row| (row as usize) < chunk.finished);
            self.delivered_of_row += rows.len() - complete;
        }
        self.finished = chunk.finished;
        Ok(chunk)
    }

    fn fail_row(&mut self, trap: &Trap) -> Chunk {
        let errors = vec![RowError { row: self.finished, message: trap.to_string() }];
        self.finished += 1;
        self.delivered_of_row = 0;
        self.start_over();

        let function = self.site.function();
        let input_rows = (function.kind() == FunctionKind::Table).then(|| UInt32Array::new_null(0));
        let values = new_null_array(&function.result().to_arrow(), input_rows.is_none().into());
        Chunk { finished: self.finished, values, input_rows, errors }
    }

    fn start_over(&mut self) {
        self.window = self.finished..self.finished;
        self.next_window_len = 1;
        self.to_discard = self.delivered_of_row;
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        // Dropping an unfinished iterator runs guest code, which must not count against the next
        // caller's rows. So only an instance that finished is used again.
        if let Some(worker) = self.worker.take().filter(|_| self.finished == self.rows) {
            self.site.idle().push(worker);
        }
    }
}
