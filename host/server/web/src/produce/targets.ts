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
  return tables.find(({ sqlName }) => sqlName === text) ?? tables.find(({ name }) => name === text);
}

/** Text that names no table is tried as a topic. */
export function targetOf(text: string): Target {
  const table = findTable(text);
  return table ? { table: table.sqlName } : { topic: text };
}

export const labelOf = (text: string) => findTable(text)?.name ?? text;
