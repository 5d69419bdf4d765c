import { keymap, placeholder } from "@codemirror/view";
import { useEffect, useRef } from "preact/hooks";
import { sqlCompletion } from "../editor/completion";
import { Editor, type Mark } from "../editor/Editor";
import { flink } from "../editor/flink";
import type { Statement } from "../protocol";
import { isActive, readStatements } from "../server/scripts";
import { useFetch } from "../server/useFetch";
import { MOD } from "../shell/Shortcuts";
import { ProblemNotice } from "../ui/Notice";
import { attempt } from "../ui/Toasts";
import { CellHeader } from "./CellHeader";
import { currentCell, goToNextCell, type Cell, type Run } from "./cells";
import { Conflict } from "./Conflict";
import { Outcome } from "./Outcome";
import { runAll, runCell, runOf, stopCell } from "./running";

const extensions = [
  flink,
  sqlCompletion,
  placeholder(`Write Flink SQL, and run it with ${MOD}+Enter`),
  // Else the editor would add a line before the cell gets the key.
  keymap.of([{ key: "Shift-Enter", run: () => true }]),
];

export function CellView({ cell }: { cell: Cell }) {
  const run = runOf(cell);
  const statements = useStatements(run);
  const section = useResultInSight(run);
  const problem = cell.saveProblem.value ?? run?.problem;

  function onKeyDown(event: KeyboardEvent) {
    const hasMod = event.ctrlKey || event.metaKey;
    if (event.key === "." && hasMod) attempt(stopCell(cell));
    else if (event.key !== "Enter" || !(hasMod || event.shiftKey)) return;
    else if (hasMod && event.shiftKey) attempt(runAll());
    else {
      attempt(runCell(cell));
      if (event.shiftKey) goToNextCell(cell);
    }
    event.preventDefault();
  }

  return (
    <section
      ref={section}
      class="cell"
      aria-label={`Cell ${cell.name.value}`}
      onKeyDown={onKeyDown}
      onFocusIn={() => (currentCell.value = cell)}
    >
      <CellHeader cell={cell} isRunning={statements.some(isActive)} />
      <Conflict cell={cell} />
      <Editor
        label={`SQL of ${cell.name.value}`}
        text={cell.sql.value}
        extensions={extensions}
        marks={run?.text === cell.sql.value ? marksOf(run, statements) : []}
        onChange={(sql) => (cell.sql.value = sql)}
        onMount={(editor) => (cell.editor = editor)}
      />
      {problem && <ProblemNotice problem={problem} />}
      {statements.length > 0 && <Outcome key={statements[0]?.id} cell={cell} statements={statements} />}
    </section>
  );
}

function useStatements(run: Run | null): Statement[] {
  const ids = run?.ids ?? [];
  const { data } = useFetch(async (signal) => ({ run, list: await readStatements(ids, signal) }), [run], {
    repeat: ({ list }) => list.some(isActive) && 250,
  });
  return data?.run === run ? data.list : [];
}

/** Just after a run, scrolls the focused cell so that its growing result is not below the fold. */
function useResultInSight(run: Run | null) {
  const section = useRef<HTMLElement>(null);
  useEffect(() => {
    const element = section.current;
    if (!run || !element?.matches(":focus-within")) return;
    const observer = new ResizeObserver(() => element.lastElementChild?.scrollIntoView({ block: "nearest" }));
    observer.observe(element);
    setTimeout(() => observer.disconnect(), 1000);
  }, [run]);
  return section;
}

function marksOf({ problem, offset }: Run, statements: Statement[]): Mark[] {
  const error = problem ?? statements.find((statement) => statement.error)?.error;
  if (!error?.range) return [];
  return [{ message: error.message, range: { from: offset + error.range.from, to: offset + error.range.to } }];
}
