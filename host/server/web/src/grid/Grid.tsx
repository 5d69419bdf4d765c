import "./grid.css";
import { useMemo, useRef, useState } from "preact/hooks";
import type { Column, Row } from "../protocol";
import { shortType } from "../ui/format";
import { useFlashes, useSteadyWidths } from "./liveRows";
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
  const table = useRef<HTMLTableElement>(null);
  // What the user has folded or unfolded, by row id and column. It outlasts a row's time off the page.
  const folds = useMemo(() => new Map<string, boolean>(), [isUnfolded]);
  const [toggles, setToggles] = useState(0);
  useFlashes(table, rows, isLive);
  useSteadyWidths(table, rows, [toggles, isUnfolded, isLive || rows]);

  const drawRow = (row: Row) => (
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
          setToggles(toggles + 1);
        };
        return (
          <td class={columns[index]?.isNumeric ? "numeric" : undefined}>
            <Value value={value} isOpen={isOpen} onToggle={toggle} />
          </td>
        );
      })}
      <td class="filler" />
    </tr>
  );
  // A cell is drawn again at each key that is typed in it, and its rows need not be.
  const body = useMemo(() => rows.map(drawRow), [rows, toggles, isUnfolded]);

  return (
    <div class="grid" tabIndex={0} role="group" aria-label={label}>
      <table ref={table}>
        <thead>
          <tr>
            {showsChanges && <th class="change">op</th>}
            {columns.map(({ name, type, isNumeric }) => (
              <th class={isNumeric ? "numeric" : undefined} title={`${name} ${type}`}>
                <span>{name}</span>
                <small>{shortType(type)}</small>
              </th>
            ))}
            <td class="filler" />
          </tr>
        </thead>
        <tbody>{body}</tbody>
      </table>
    </div>
  );
}
