// Keeps the cells and their files alike, without losing an edit on either side.

import { batch, effect, signal, untracked } from "@preact/signals";
import type { Problem, SavedCell } from "../protocol";
import { api } from "../server/api";
import { isOnline } from "../server/connection";
import { hasStatus, problemOf } from "../server/request";
import { attempt, showToast } from "../ui/Toasts";
import { addCell, areCellsLoaded, Cell, cellNamed, cells } from "./cells";
import { rememberCells, restoreCells } from "./drafts";
import { releaseRun } from "./running";

const SAVE_DELAY_MILLIS = 400;

export const loadProblem = signal<Problem | null>(null);
let savedOrder = "";
let lastTurn: Promise<unknown> = Promise.resolve();

/** One change to the files at a time, so that each sees the revisions that the one before has left. */
function inTurn(work: () => Promise<void>): Promise<void> {
  const turn = lastTurn.then(work);
  lastTurn = turn.catch(() => null);
  return turn;
}

export function watchCells() {
  effect(() => {
    if (isOnline.value) untracked(sync);
  });
  // The user may come back from editing a file, or from another tab.
  addEventListener("focus", () => {
    if (isOnline.value) sync();
  });
  effect(() => {
    if (!areCellsLoaded.value) return;
    // This reads every cell, so the effect follows every edit.
    rememberCells();
    if (!isOnline.value) return;
    const timer = setTimeout(() => void inTurn(writeFiles).catch(() => null), SAVE_DELAY_MILLIS);
    return () => clearTimeout(timer);
  });
}

function sync() {
  inTurn(readFiles)
    .then(() => inTurn(writeFiles))
    .catch((error: unknown) => (loadProblem.value = problemOf(error)));
}

const order = () => cells.value.map((cell) => cell.name.value);

async function readFiles() {
  const files = await api.cells();
  batch(() => {
    const isGone = (cell: Cell) => !files.some((file) => file.name === cell.name.value);
    for (const cell of cells.value.filter(isGone)) {
      if (cell.isEdited) cell.saved.value = cell.conflict.value = null;
      else forget(cell);
    }
    for (const file of files) {
      const cell = cells.value.find((one) => one.name.value === file.name) ?? new Cell(file.name, file.sql);
      if (!cells.value.includes(cell)) cells.value = [...cells.value, cell];
      compare(cell, file);
    }
    if (areCellsLoaded.value) return;
    savedOrder = order().join();
    restoreCells();
    areCellsLoaded.value = true;
  });
}

function compare(cell: Cell, file: SavedCell) {
  if (file.revision === cell.saved.value?.revision) return;
  if (cell.isEdited && cell.sql.value !== file.sql) cell.conflict.value = file;
  else resolveConflict(cell, file, "file");
}

async function writeFiles() {
  for (const cell of cells.value) {
    if (!cell.isEdited || cell.conflict.value) continue;
    try {
      await writeFile(cell, cell.name.value, cell.saved.value?.revision ?? null);
    } catch (error) {
      if (hasStatus(error, 409)) await readFiles();
      else if (!hasStatus(error, 0)) cell.saveProblem.value = problemOf(error);
    }
  }
  const names = order();
  if (names.join() === savedOrder) return;
  await api.orderCells(names);
  savedOrder = names.join();
}

async function writeFile(cell: Cell, name: string, lastRevision: string | null) {
  const sql = cell.sql.value;
  const { revision } = await api.saveCell(name, sql, lastRevision);
  batch(() => {
    cell.name.value = name;
    cell.saved.value = { name, sql, revision };
    cell.saveProblem.value = null;
  });
}

export function resolveConflict(cell: Cell, file: SavedCell, keep: "cell" | "file" | "both") {
  batch(() => {
    if (keep === "both") addCell(`${file.name} mine`, cell.sql.value, cells.value.indexOf(cell) + 1);
    if (keep !== "cell") cell.sql.value = file.sql;
    cell.saved.value = file;
    cell.conflict.value = null;
  });
}

export const renameCell = (cell: Cell, name: string) =>
  inTurn(async () => {
    await readFiles();
    if (cell.conflict.value) throw new Error("Choose which version of the cell to keep before you rename it.");
    if (cellNamed(name)) throw new Error(`There is already a cell named “${name}”.`);
    const old = cell.saved.value;
    await writeFile(cell, name, null);
    if (old) await api.deleteCell(old.name);
  });

export const deleteCell = (cell: Cell) =>
  inTurn(async () => {
    const index = cells.value.indexOf(cell);
    if (index < 0) return;
    const name = cell.name.value;
    // A file with another version stays, and comes back as a cell.
    await readFiles();
    if (cell.saved.value && !cell.conflict.value && cells.value.includes(cell)) await api.deleteCell(name);
    forget(cell);
    // Beside its text, where the key for Undo still works.
    (cells.value[index] ?? cells.value.at(-1))?.editor?.dom.parentElement?.focus();
    showToast(`Deleted “${name}”.`, { label: "Undo", run: () => addCell(name, cell.sql.value, index).focus() });
  });

function forget(cell: Cell) {
  cells.value = cells.value.filter((other) => other !== cell);
  attempt(releaseRun(cell));
}
