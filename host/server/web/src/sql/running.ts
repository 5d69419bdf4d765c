import { closeCompletion } from "@codemirror/autocomplete";
import { signal } from "@preact/signals";
import type { Statement } from "../protocol";
import { api } from "../server/api";
import { instance, sessionId } from "../server/connection";
import { problemOf } from "../server/request";
import { isActive, readStatements, settled } from "../server/scripts";
import { attempt, showToast } from "../ui/Toasts";
import { cells, type Cell, type Run } from "./cells";

export const isRunningAll = signal(false);

/** A cell's last run, unless it was on a server that has since restarted. */
export const runOf = (cell: Cell) => (cell.run.value?.instance === instance.value ? cell.run.value : null);

export async function runCell(cell: Cell, part: "selection" | "whole" = "selection") {
  if (cell.isStarting.value) return;
  const text = cell.editor?.state.doc.toString() ?? cell.sql.value;
  if (cell.editor) closeCompletion(cell.editor);
  const selection = cell.editor?.state.selection.main;
  const { from, to } = part === "selection" && selection?.empty === false ? selection : { from: 0, to: text.length };
  const script = text.slice(from, to);
  if (!script.trim()) return;

  const run: Run = { instance: instance.value, ids: [], text: cell.sql.value, offset: from, problem: null };
  cell.isStarting.value = true;
  try {
    await releaseRun(cell, script);
    await warnOfTwins(cell, script);
    run.ids = (await api.runScript(sessionId.value, script)).statements;
  } catch (error) {
    run.problem = problemOf(error);
  }
  cell.run.value = run;
  cell.isStarting.value = false;
}

/** Runs cells in order, as far as the first that fails or is stopped. Tells whether all ran. */
export async function runAll(chosen = cells.value): Promise<boolean> {
  if (isRunningAll.value) return false;
  isRunningAll.value = true;
  try {
    for (const cell of chosen.filter((one) => one.sql.value.trim())) {
      await runCell(cell, "whole");
      cell.reveal();
      const statements = await settled(runOf(cell)?.ids ?? []);
      cell.reveal();
      const isSound = statements.every(({ state }) => state === "finished" || state === "running");
      if (!isSound || runOf(cell)?.problem) return false;
    }
    return true;
  } finally {
    isRunningAll.value = false;
  }
}

export async function stopCell(cell: Cell) {
  const statements = await readStatements(runOf(cell)?.ids ?? []);
  // The last first, so that no stop lets a pending statement start.
  for (const { id } of statements.filter(isActive).reverse()) await api.stop(id);
}

/** Frees the rows of a cell's last run. Its inserts go on, except one that the next script would start a second time. */
export async function releaseRun(cell: Cell, nextScript = "") {
  const statements = await readStatements(runOf(cell)?.ids ?? []);
  for (const statement of statements.reverse()) {
    const { id, kind, state } = statement;
    const isInserting = kind === "insert" && state === "running";
    if (state === "pending" || (isInserting && isRepeated(statement, nextScript))) await api.stop(id);
    else if (isInserting)
      showToast(`Insert #${id} is still running.`, { label: "Stop it", run: () => attempt(api.stop(id)) });
    await api.freeRows(id);
  }
}

/** Another cell or tab may have started the same insert, which would then write each row twice. */
async function warnOfTwins(cell: Cell, script: string) {
  if (!/\binsert\b/i.test(script)) return;
  for (const statement of await api.statements()) {
    const { id, kind, state } = statement;
    if (kind !== "insert" || state !== "running" || runOf(cell)?.ids.includes(id) || !isRepeated(statement, script))
      continue;
    showToast(`The same insert is already running, as #${id}.`, {
      label: "Stop that one",
      run: () => attempt(api.stop(id)),
    });
  }
}

/** CREATE TABLE IF NOT EXISTS … AS SELECT starts no second insert. */
const isRepeated = ({ sql }: Statement, script: string) => script.includes(sql) && !/\bcreate\s+table\b/i.test(sql);
