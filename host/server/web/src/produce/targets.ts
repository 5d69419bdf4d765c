import { isInCurrentDatabase } from "../editor/flink";
import type { Table, Target } from "../protocol";
import { catalog } from "../server/catalog";

/** Those of the current database come first, so that a bare name finds them first. */
export const producibleTables = (): Table[] =>
  (catalog.value?.tables ?? [])
    .filter((table) => table.takesRecords)
    .sort((a, b) => Number(isInCurrentDatabase(b)) - Number(isInCurrentDatabase(a)));

/** By its full name, or else by its bare one. */
export function findTable(text: string): Table | undefined {
  const tables = producibleTables();
  return (
    tables.find((table) => table.sqlName === text || dotted(table) === text) ?? tables.find(({ name }) => name === text)
  );
}

/** Text that names no table is tried as a topic. */
export function targetOf(text: string): Target {
  const table = findTable(text);
  return table ? { table: table.sqlName } : { topic: text };
}

/** A table's bare name, unless another table has it too. */
export function labelOf(text: string): string {
  const table = findTable(text);
  if (!table) return text;
  const hasTwin = producibleTables().some((other) => other !== table && other.name === table.name);
  return hasTwin ? dotted(table) : table.name;
}

const dotted = ({ catalog, database, name }: Table) => `${catalog}.${database}.${name}`;
