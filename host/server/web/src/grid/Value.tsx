import { useState } from "preact/hooks";
import type { Cell } from "../protocol";
import { plural } from "../ui/format";

type Nested = Exclude<Cell, string | null>;

/** A longer text is folded. */
const LINE_LENGTH = 60;
/** How many entries unfold at a time. */
const ENTRIES_AT_ONCE = 100;

export function Value({ value, isOpen, onToggle }: { value: Cell; isOpen: boolean; onToggle: () => void }) {
  if (value === null) return <span class="null">NULL</span>;
  const line = preview(value);
  const isText = typeof value === "string";
  if (isText ? value.length <= LINE_LENGTH && !value.includes("\n") : !entriesOf(value).length) return <>{line}</>;
  return (
    <>
      <button class="fold" aria-expanded={isOpen} onClick={onToggle}>
        <span>{isOpen ? sizeOf(value) : line}</span>
      </button>
      {isOpen && (isText ? <pre class="unfolded">{value}</pre> : <Entries value={value} />)}
    </>
  );
}

function Entries({ value }: { value: Nested }) {
  const [limit, setLimit] = useState(ENTRIES_AT_ONCE);
  const entries = entriesOf(value);
  return (
    <ul class="unfolded">
      {entries.slice(0, limit).map(([key, inner]) => (
        <Entry name={key} value={inner} />
      ))}
      {entries.length > limit && (
        <li>
          <button class="link" onClick={() => setLimit(limit + ENTRIES_AT_ONCE)}>
            Show more
          </button>
        </li>
      )}
    </ul>
  );
}

function Entry({ name, value }: { name: string; value: Cell }) {
  const [choice, setChoice] = useState<boolean>();
  // What fits on a short line reads better folded.
  const isOpen = choice ?? (typeof value !== "string" && preview(value).length > 40);
  return (
    <li>
      <span class="key">{name}:</span> <Value value={value} isOpen={isOpen} onToggle={() => setChoice(!isOpen)} />
    </li>
  );
}

const entriesOf = (value: Nested): [string, Cell][] =>
  Array.isArray(value) ? value.map((item, index) => [String(index + 1), item]) : value.entries;

function sizeOf(value: Nested | string): string {
  if (typeof value === "string") return plural(value.length, "character");
  return Array.isArray(value) ? plural(value.length, "item") : plural(value.entries.length, "field");
}

/** The start of a value, on one line. */
function preview(value: Cell): string {
  if (value === null) return "NULL";
  if (typeof value === "string") return value.slice(0, 2 * LINE_LENGTH).replace(/\r?\n|\r/g, "↵");
  const parts = Array.isArray(value)
    ? value.slice(0, LINE_LENGTH).map(preview)
    : value.entries.slice(0, LINE_LENGTH).map(([key, inner]) => `${key}: ${preview(inner)}`);
  const line = parts.join(", ").slice(0, 2 * LINE_LENGTH);
  return Array.isArray(value) ? `[${line}]` : `{${line}}`;
}
