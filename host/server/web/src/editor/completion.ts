import { autocompletion, ifNotIn, type Completion, type CompletionContext } from "@codemirror/autocomplete";
import { keywordCompletionSource } from "@codemirror/lang-sql";
import { signatureOf } from "../functions/signature";
import type { Catalog, Column } from "../protocol";
import { catalog } from "../server/catalog";
import { shortType } from "../ui/format";
import { reveal } from "../ui/hiddenCharacters";
import { flink, functionName, isKeyword, quoteName, tableName } from "./flink";

function completeName(context: CompletionContext) {
  const word = context.matchBefore(/`[^`\s]*|[\w$]*/);
  if (!word || !catalog.value) return null;
  const before = context.state.sliceDoc(context.state.doc.lineAt(word.from).from, word.from);
  // An odd number of backticks before it means that this one closes a name.
  const isQuoted = word.text.startsWith("`");
  if (isQuoted && before.split("`").length % 2 === 0) return null;
  const isAfterDot = /[a-z_`]\w*\.$/i.test(before);
  if (!word.text && !isAfterDot && !context.explicit) return null;

  const script = context.state.doc.toString();
  const isTableExpected = /\b(from|join|into|table|describe)\s+$/i.test(before);
  const options = isAfterDot
    ? members(catalog.value, script, before)
    : [...tables(catalog.value, isTableExpected), ...columns(catalog.value, script), ...functions(catalog.value)];
  if (!isQuoted) return { from: word.from, options };

  // What is inserted has its own quotes, so it replaces those that were typed.
  const to = context.state.sliceDoc(word.to, word.to + 1) === "`" ? word.to + 1 : word.to;
  return { from: word.from + 1, options: options.map((option) => replacing(option, word.from, to)) };
}

const replacing = (option: Completion, from: number, to: number): Completion => ({
  ...option,
  apply(view) {
    const insert = typeof option.apply === "string" ? option.apply : option.label;
    view.dispatch({ changes: { from, to, insert }, selection: { anchor: from + insert.length } });
  },
});

const tables = ({ tables }: Catalog, isExpected: boolean): Completion[] =>
  tables.map((table) => ({
    label: reveal(table.name),
    apply: tableName(table),
    detail: reveal(`${table.catalog}.${table.database}`),
    type: "table",
    boost: isExpected ? 9 : 1,
  }));

/** Those of the tables that the script names, or of all while it names none. */
function columns({ tables }: Catalog, script: string): Completion[] {
  const named = tables.filter((table) => script.includes(table.name));
  return (named.length ? named : tables).flatMap((table) => table.columns.map(columnOption));
}

const columnOption = ({ name, type }: Column): Completion => ({
  label: reveal(name),
  apply: quoteName(name),
  detail: reveal(shortType(type)),
  type: "column",
  boost: 3,
});

/** What can follow `name.`: a row's fields, a database's tables, a catalog's databases, or else an alias's columns. */
function members(catalog: Catalog, script: string, before: string): Completion[] {
  const owner = /(?:`([^`]+)`|(\w+))\.$/.exec(before)?.slice(1).find(Boolean);
  const nested = (column: Column): Column[] => [column, ...column.fields.flatMap(nested)];
  const row = catalog.tables.flatMap((table) => table.columns.flatMap(nested)).find(({ name }) => name === owner);
  if (row?.fields.length) return row.fields.map(columnOption);
  const inside = [
    ...catalog.tables.filter((table) => table.database === owner),
    ...catalog.databases.filter((database) => database.catalog === owner),
  ].map(({ name }) => ({ label: reveal(name), apply: quoteName(name), type: "table" }));
  return inside.length ? inside : columns(catalog, script);
}

const functions = ({ functions, builtInFunctions }: Catalog): Completion[] => [
  ...functions.flatMap((udf) =>
    udf.overloads.map((overload) => ({
      label: reveal(udf.name),
      apply: functionName(udf),
      detail: reveal(signatureOf(overload)),
      info: reveal(overload.doc) || undefined,
      type: "function",
      boost: 2,
    })),
  ),
  ...builtInFunctions
    .filter((name) => !isKeyword(name))
    .map((name) => ({ label: name.toUpperCase(), type: "function", boost: -2 })),
];

export const sqlCompletion = autocompletion({
  override: [ifNotIn(["String", "LineComment", "BlockComment"], completeName), keywordCompletionSource(flink, true)],
});
