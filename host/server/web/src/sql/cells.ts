// The cells of the SQL screen. saving.ts keeps them as files, and running.ts runs them.

import type { EditorView } from "@codemirror/view";
import { signal } from "@preact/signals";
import type { Problem, SavedCell } from "../protocol";
import { goTo } from "../shell/route";

export interface Run {
  /** The server that has its statements. */
  instance: string | undefined;
  ids: number[];
  /** The cell's text at the time, and where in it the script began. They place an error. */
  text: string;
  offset: number;
  /** Why nothing ran. */
  problem: Problem | null;
}

export class Cell {
  readonly name = signal("");
  readonly sql = signal("");
  /** The file as it was last read or written. */
  readonly saved = signal<SavedCell | null>(null);
  /** The file, if it and the cell have both changed. */
  readonly conflict = signal<SavedCell | null>(null);
  readonly saveProblem = signal<Problem | null>(null);
  readonly run = signal<Run | null>(null);
  readonly isStarting = signal(false);
  readonly isUnfolded = signal(false);
  editor?: EditorView;

  constructor(name: string, sql: string) {
    this.name.value = name;
    this.sql.value = sql;
  }

  get isEdited() {
    return this.sql.value !== this.saved.value?.sql;
  }

  /** Waits a turn, because a new cell has no editor yet. */
  focus() {
    setTimeout(() => {
      this.editor?.focus();
      this.editor?.dom.scrollIntoView({ block: "nearest" });
    });
  }

  /** Brings its result into sight. */
  reveal() {
    setTimeout(() => this.editor?.dom.closest(".cell")?.scrollIntoView({ block: "start" }));
  }
}

export const cells = signal<Cell[]>([]);
export const areCellsLoaded = signal(false);
/** The one that last had the focus. */
export const currentCell = signal<Cell | null>(null);

/** Some file systems ignore case. */
export const cellNamed = (name: string) =>
  cells.value.find((cell) => cell.name.value.toLowerCase() === name.toLowerCase());

export function freeName(wish: string): string {
  const stem =
    wish
      .replace(/[^\p{L}\p{N}_ -]/gu, "")
      .trim()
      .slice(0, 90) || "query";
  let name = stem;
  for (let number = 2; cellNamed(name); number++) name = `${stem} ${number}`;
  return name;
}

export function addCell(name: string, sql: string, index = cells.value.length): Cell {
  const cell = new Cell(freeName(name), sql);
  cells.value = cells.value.toSpliced(index, 0, cell);
  return cell;
}

export function openInCell(sql: string, name = "query"): Cell {
  goTo("sql");
  const cell = addCell(name, sql);
  cell.focus();
  return cell;
}

export function moveCell(cell: Cell, step: -1 | 1) {
  const index = cells.value.indexOf(cell);
  if (cells.value[index + step]) cells.value = cells.value.toSpliced(index, 1).toSpliced(index + step, 0, cell);
}

export function goToNextCell(cell: Cell) {
  (cells.value[cells.value.indexOf(cell) + 1] ?? addCell("query", "")).focus();
}

/** Puts text at the cursor of the current cell. */
export function insertText(text: string) {
  const cell = cells.value.find((one) => one === currentCell.value) ?? cells.value.at(-1);
  if (!cell?.editor) return void openInCell(text);
  cell.editor.dispatch(cell.editor.state.replaceSelection(text));
  cell.focus();
}
