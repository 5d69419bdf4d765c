// What the browser remembers of the cells across a reload: edits that are not saved yet, and each cell's last run.

import { instance, server } from "../server/connection";
import { read, write } from "../storage";
import { addCell, cellNamed, cells, type Run } from "./cells";

interface Draft {
  sql: string;
  /** That of the file which was edited. */
  revision: string | null;
}

// Drafts outlast the tab, because a restarted server may have another URL. So all tabs share them.
const draftsKey = () => `drafts.${server.peek()?.cellsFolder ?? ""}`;
const readDrafts = () => new Map(read("localStorage", draftsKey()) as [string, Draft][] | null);
let ownDrafts: string[] = [];

export function rememberCells() {
  const drafts = readDrafts();
  for (const name of ownDrafts) drafts.delete(name);
  const edited = cells.value.filter((cell) => cell.isEdited);
  for (const { name, sql, saved } of edited) {
    drafts.set(name.value, { sql: sql.value, revision: saved.value?.revision ?? null });
  }
  ownDrafts = edited.map((cell) => cell.name.value);
  write("localStorage", draftsKey(), drafts.size ? [...drafts] : null);
  write(
    "sessionStorage",
    "runs",
    cells.value.map((cell) => [cell.name.value, { run: cell.run.value, isUnfolded: cell.isUnfolded.value }]),
  );
}

/** Call it once the cells are as their files are. */
export function restoreCells() {
  for (const [name, draft] of readDrafts()) {
    ownDrafts.push(name);
    const cell = cellNamed(name) ?? addCell(name, draft.sql);
    const file = cell.saved.value;
    cell.sql.value = draft.sql;
    if (!file || file.revision === draft.revision || file.sql === draft.sql) continue;
    cell.conflict.value = file;
    cell.saved.value = null;
  }
  const runs = new Map(read("sessionStorage", "runs") as [string, { run: Run | null; isUnfolded: boolean }][] | null);
  for (const cell of cells.value) {
    const { run, isUnfolded = false } = runs.get(cell.name.value) ?? {};
    cell.isUnfolded.value = isUnfolded;
    if (run && run.instance === instance.value) cell.run.value = run;
  }
}
