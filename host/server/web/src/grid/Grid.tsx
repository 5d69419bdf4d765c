import "./grid.css";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import type { Column, Row } from "../protocol";
import { Value } from "./Value";

interface Props {
  label: string;
  columns: Column[];
  rows: Row[];
  showsChanges?: boolean;
  /** Whether rows flash as they come and change. */
  isLive?: boolean;
  /** Whether nested values start unfolded. */
  isUnfolded?: boolean;
}

const CHANGES = {
  "+I": { class: "added", title: "Insert" },
  "+U": { class: "added", title: "After an update" },
  "-U": { class: "removed", title: "Before an update" },
  "-D": { class: "removed", title: "Delete" },
};

export function Grid({ label, columns, rows, showsChanges, isLive = false, isUnfolded = false }: Props) {
  const body = useFlashes(rows, isLive);
  // What the user has folded or unfolded, by row id and column. It outlasts a row's time off the page.
  const folds = useMemo(() => new Map<string, boolean>(), [isUnfolded]);
  const [, redraw] = useState({});

  return (
    <div class="grid" tabIndex={0} role="group" aria-label={label}>
      <table>
        <thead>
          <tr>
            {showsChanges && <th class="change">op</th>}
            {columns.map(({ name, type, isNumeric }) => (
              <th class={isNumeric ? "numeric" : undefined} title={type}>
                {name}
                <small>{shortType(type)}</small>
              </th>
            ))}
            <td class="filler" />
          </tr>
        </thead>
        <tbody ref={body}>
          {rows.map((row) => (
            <tr key={row.id} class={showsChanges ? CHANGES[row.change].class : undefined}>
              {showsChanges && (
                <td class="change" title={CHANGES[row.change].title}>
                  {row.change}
                </td>
              )}
              {row.cells.map((value, index) => {
                const key = `${row.id}/${index}`;
                const isOpen = folds.get(key) ?? isUnfolded;
                const toggle = () => {
                  folds.set(key, !isOpen);
                  redraw({});
                };
                return (
                  <td class={columns[index]?.isNumeric ? "numeric" : undefined}>
                    <Value value={value} isOpen={isOpen} onToggle={toggle} />
                  </td>
                );
              })}
              <td class="filler" />
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

/** A type without the fields of its rows, and without NOT NULL. */
export const shortType = (type: string) =>
  type
    .replace(/ NOT NULL/g, "")
    .replace(/^ROW[<(].*/s, "ROW")
    .replace(/ROW[<(].*/s, "ROW>");

/** When more rows than this change at once, flashes would only be noise. */
const MOST_FLASHES = 20;

function useFlashes(rows: Row[], isLive: boolean) {
  const body = useRef<HTMLTableSectionElement>(null);
  const seen = useRef<Map<number, number> | null>(null);
  useEffect(() => {
    const before = seen.current;
    seen.current = new Map(rows.map((row) => [row.id, row.revision]));
    if (!before || !isLive) return;
    const changed = rows.flatMap((row, index) => (before.get(row.id) === row.revision ? [] : [index]));
    if (changed.length > MOST_FLASHES) return;
    for (const index of changed) body.current?.rows[index]?.animate({ background: ["var(--flash)", "none"] }, 900);
  }, [rows]);
  return body;
}
