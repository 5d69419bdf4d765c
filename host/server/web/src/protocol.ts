// What the server's routes take and give. Each path is relative to the page's own URL, which has the token.
// A request that fails has a status of 400 or more, and the body `{ error: Problem }`.

export interface Problem {
  message: string;
  notes: string[];
  help: string | null;
  /** The calls that led to a function's panic, from the innermost. */
  backtrace: string[];
  /** Its place in the text that was sent, in UTF-16 units. It may be empty. */
  range: { from: number; to: number } | null;
}

// GET api/state?session=ID. It also keeps the session open, which otherwise ends after 10 idle minutes.
export interface ServerState {
  /** Differs each time that the server starts. Its tables, statements and sessions are then new. */
  instance: string;
  version: string;
  /** Rises when a table or a function may have changed. */
  catalogRevision: number;
  runningStatements: number;
  builds: Build[];
  cellsFolder: string;
  /** Null if there is no such session. */
  session: SessionChoices | null;
}

/** The last build of a crate that the server watches. After a failed one, its functions stay as they were. */
export interface Build {
  folder: string;
  state: "building" | "built" | "failed";
  /** The compiler's errors, or udfkit's warnings. */
  output: string;
  millis: number;
}

// POST api/sessions gives { id: string }. PUT api/sessions/ID takes any of these, and gives them all.
export interface SessionChoices {
  catalog: string;
  database: string;
  /** A streaming query follows its tables. A snapshot reads the rows that they have, and ends. */
  mode: "streaming" | "snapshot";
}

// GET api/sessions/ID/catalog. With ?topics=true it also asks Kafka's catalogs, which can take 10 s.
export interface Catalog {
  databases: { catalog: string; name: string }[];
  tables: Table[];
  functions: UserFunction[];
  builtInFunctions: string[];
  /** Why topics are missing. */
  problems: Problem[];
}

export interface Table {
  catalog: string;
  database: string;
  name: string;
  /** The full name as SQL writes it. */
  sqlName: string;
  /** "view", "memory", or the name of a connector. */
  kind: string;
  topic: string | null;
  /** A topic has none until its schemas are read, or if they give no table. */
  columns: Column[];
  primaryKey: string[];
  /** Whether the produce routes take it. */
  takesRecords: boolean;
}

export interface Column {
  name: string;
  /** As SQL writes it, such as `DECIMAL(10, 2) NOT NULL`. */
  type: string;
  isNumeric: boolean;
  /** Those of a ROW, or of the ROW inside an ARRAY. */
  fields: Column[];
}

export interface UserFunction {
  name: string;
  /** How SQL names it from any database. It identifies the function. */
  sqlName: string;
  kind: "scalar" | "table" | "aggregate" | "process";
  /** A path, or a `confluent-artifact://` URI. */
  artifact: string;
  /** The folder of its crate, if the server builds it. */
  folder: string | null;
  overloads: Overload[];
}

export interface Overload {
  parameters: Parameter[];
  result: string;
  doc: string;
  isDeterministic: boolean;
  /** Labels and texts, such as the type of its state. */
  details: [string, string][];
}

export interface Parameter {
  name: string;
  type: string;
  /** How a form asks for it. A variadic parameter is a JSON array. */
  input: "text" | "number" | "boolean" | "json";
  /** A value to start from. */
  example: string;
  /** As its author wrote it, if a call may leave it out. */
  default: string | null;
  /** An aggregate takes it from the first row alone. */
  isConstant: boolean;
  isSecret: boolean;
  isVariadic: boolean;
}

// POST api/sessions/ID/calls. Aborting the request stops the call. A process function cannot be called so.
export interface CallRequest {
  /** Its `sqlName`. */
  function: string;
  overload: number;
  /** One row, or for an aggregate several. Each has the text of its arguments by name: null is NULL, and a missing one has its default. */
  rows: Record<string, string | null>[];
}

export interface CallOutcome {
  /** Why an argument's text is no value of its type. If there are any, nothing was called. */
  invalid: { row: number; name: string; message: string }[];
  /** The same call as a query, with stars for secrets. */
  sql: string;
  result: { columns: Column[]; rows: Row[]; total: number } | null;
  error: Problem | null;
  logs: LogRecord[];
  /** Inside the function. */
  nanos: number;
}

// POST api/sessions/ID/scripts takes { sql }, and gives { statements: number[] }. A mistake of syntax is a 400, and then nothing runs.
// Each statement starts once the one before has ended, or runs without end. After a failure or a stop, the rest are skipped.
// GET api/statements gives the latest 500 and any older that run, the latest first, and ?ids=1,2 only those of them that the server still has.
// POST api/statements/ID/stop. DELETE api/statements/ID/rows stops a query and frees its rows, and leaves an INSERT running.
export interface Statement {
  id: number;
  /** Its first 300 characters. */
  sql: string;
  kind: "query" | "insert" | "other";
  origin: "page" | "gateway" | "init" | "produce";
  state: "pending" | "running" | "finished" | "stopped" | "failed" | "skipped";
  isUnbounded: boolean;
  /** In milliseconds since 1970. */
  startedAt: number;
  endedAt: number | null;
  rowsRead: number;
  /** The changes that it gave or wrote. */
  rowsWritten: number;
  /** The rows that it read in each of the last 30 seconds, the latest last. */
  recentRates: number[];
  failedRowCount: number;
  /** The latest warnings. */
  warnings: string[];
  /** Its range is within the whole script. */
  error: Problem | null;
  /** Whether api/statements/ID/rows has any to give. */
  hasRows: boolean;
}

// GET api/statements/ID. Here `sql` is whole.
export interface StatementDetails extends Statement {
  /** For each of the last 300 seconds, the latest last. */
  rates: { read: number; written: number }[];
  stateBytes: number | null;
  /** The lowest of its tables', as a timestamp in UTC. */
  watermark: string | null;
  functions: { name: string; calls: number; failures: number; nanos: number }[];
  /** The latest 100. `source` is a function or a topic, and `arguments` is JSON. */
  failedRows: { source: string; arguments: string; error: string }[];
  /** The latest 200. */
  logs: LogRecord[];
}

export interface LogRecord {
  level: "error" | "warn" | "info" | "debug" | "trace";
  source: string;
  message: string;
}

// GET api/statements/ID/rows?view=table|changes&offset=0&limit=100, with a limit of at most 500. It gives null once they are freed.
// GET api/statements/ID/download?view=table|changes&format=csv|json gives all the rows that are kept, as a file.
export interface Rows {
  columns: Column[];
  /** Whether rows can be updated or deleted. If not, both views have the same rows. */
  isUpdating: boolean;
  /** One text of several lines, as from EXPLAIN. */
  isDocument: boolean;
  /** A result that ends, and an updating table, come in their order. Other streams come with the latest first. */
  isLatestFirst: boolean;
  rows: Row[];
  /** How many rows the view has, and how many of them the server keeps: a result's first 10,000, or a stream's latest. */
  total: number;
  kept: number;
}

export interface Row {
  /** In the table view, a row keeps it through its updates. */
  id: number;
  /** In the table view, the last change to the row. */
  change: "+I" | "-U" | "+U" | "-D";
  /** Differs after each update. */
  revision: number;
  cells: Cell[];
}

/** NULL, a value's text, an array, or the entries of a ROW or a MAP. */
export type Cell = null | string | Cell[] | { entries: [string, Cell][] };

// GET api/cells gives SavedCell[] in order. PUT api/cells takes { order: string[] }.
// PUT api/cells/NAME takes { sql, revision } and gives { revision }. The revision is the one that was last read or written, or null
// for a new cell. If the file has changed since, as from another tab or an editor, the status is 409 and nothing is written.
// DELETE api/cells/NAME removes the file.
export interface SavedCell {
  /** Its file is NAME.sql. It has up to 100 characters, with no slash, and no dot at its start. */
  name: string;
  sql: string;
  revision: string;
}

// POST api/artifacts?name=NAME takes the bytes of a .wasm file. GET api/artifacts lists the store.
// GET api/jar?artifact=URI&package=com.acme gives the JAR of a function's or a stored artifact. The first can take a minute.
// POST api/example-crate has the server build the crate of the email walkthrough. It then appears in `builds`.
export interface StoredArtifact {
  /** Starts with `cfa-`. */
  id: string;
  name: string;
  version: number;
  created: string;
  uri: string;
  /** A CREATE FUNCTION for each function. Only an upload has it. */
  sql?: string;
}

// The routes below are public, and openapi.json describes them.

/** A table by its `sqlName` or its bare name, or a topic. */
export type Target = { table: string } | { topic: string };

// POST produce takes Target & { count }. POST produce/custom takes Target & { payload, count }, and sends the payload `count` times.
// A payload is a record, an array of records, or the JSON text of either, which keeps long numbers exact.
// GET produce/jobs gives the latest 100, the latest first. GET produce/jobs/ID gives one.
export interface ProduceJob {
  id: number;
  /** The table's `sqlName`. */
  table: string;
  topic: string | null;
  kind: "generated" | "custom";
  status: "running" | "completed" | "failed" | "stopped";
  count: number;
  sent: number;
  startedAt: number;
  endedAt: number | null;
  error: Problem | null;
}

// POST produce/check takes Target & { payload }, and sends nothing.
export interface PayloadCheck {
  records: number;
  /** A range is within a payload that was given as text. */
  problems: { path: string; message: string; range: { from: number; to: number } | null }[];
}

// GET api/produce/example?table=… gives { payload: string }, one made-up record as indented JSON.
// GET api/produce/latest?table=… gives these. Both also take ?topic=….
export interface LatestRecords {
  columns: Column[];
  rows: Row[];
}
