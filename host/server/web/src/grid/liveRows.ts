// What makes rows that keep changing easier to read.

import type { RefObject } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import type { Row } from "../protocol";

type Table = RefObject<HTMLTableElement | null>;

/** When more rows than this change at once, flashes would only be noise. */
const MOST_FLASHES = 20;

export function useFlashes(table: Table, rows: Row[], isLive: boolean) {
  const seen = useRef<Map<number, number> | null>(null);
  useEffect(() => {
    const before = seen.current;
    seen.current = new Map(rows.map((row) => [row.id, row.revision]));
    if (!before || !isLive) return;
    const changed = rows.flatMap((row, index) => (before.get(row.id) === row.revision ? [] : [index]));
    if (changed.length > MOST_FLASHES) return;
    const elements = table.current?.tBodies[0]?.rows;
    for (const index of changed) elements?.[index]?.animate({ background: ["var(--flash)", "none"] }, 900);
  }, [rows]);
}

/** Lets columns widen but not narrow, until `resets` change. Else they would jump at each update. */
export function useSteadyWidths(table: Table, rows: Row[], resets: unknown[]) {
  const headings = () => [...(table.current?.querySelectorAll("th") ?? [])];
  useLayoutEffect(() => headings().forEach((heading) => heading.style.removeProperty("min-width")), resets);
  useLayoutEffect(() => {
    const measured = headings().map((heading) => ({ heading, width: heading.getBoundingClientRect().width }));
    for (const { heading, width } of measured) heading.style.minWidth = `${width}px`;
  }, [rows]);
}
