import { Activity, Camera } from "lucide-preact";
import { useState } from "preact/hooks";
import type { Statement } from "../protocol";
import { choices, choose, isOnline } from "../server/connection";
import { linkTo } from "../shell/route";
import { Button } from "../ui/Button";
import { formatElapsed, formatRate, oneLine, plural } from "../ui/format";
import { ProblemNotice, Warnings } from "../ui/Notice";
import { Status } from "../ui/Status";
import { attempt } from "../ui/Toasts";
import type { Cell } from "./cells";
import { Result } from "./Result";
import { runCell } from "./running";

/** A line for each statement of a cell's run, then what the chosen one gave. */
export function Outcome({ cell, statements }: { cell: Cell; statements: Statement[] }) {
  const [chosenId, setChosenId] = useState<number>();
  const chosen =
    statements.find(({ id }) => id === chosenId) ??
    statements.find(({ state }) => state === "failed") ??
    statements.findLast(({ hasRows }) => hasRows);

  return (
    <>
      <ol class="statement-lines" aria-label="Statements">
        {statements.map((statement) => (
          <Line
            key={statement.id}
            statement={statement}
            isChosen={statement === chosen && statements.length > 1}
            onChoose={() => setChosenId(statement.id)}
          />
        ))}
      </ol>
      <span class="visually-hidden" role="status">
        {cell.name.value}: {(chosen ?? statements.at(-1))?.state}
      </span>
      <Warnings warnings={statements.flatMap(({ warnings }) => warnings)} />
      {chosen?.error && (
        <ProblemNotice problem={chosen.error}>
          {needsAnEnd(chosen) && (
            <Button icon={Camera} onClick={() => attempt(choose({ mode: "snapshot" }).then(() => runCell(cell)))}>
              Run in Snapshot mode
            </Button>
          )}
          {needsAStream(chosen) && (
            <Button icon={Activity} onClick={() => attempt(choose({ mode: "streaming" }).then(() => runCell(cell)))}>
              Run in Streaming mode
            </Button>
          )}
        </ProblemNotice>
      )}
      {chosen?.hasRows && <Result key={chosen.id} statement={chosen} isUnfolded={cell.isUnfolded} />}
    </>
  );
}

/** Whether it was refused only because its tables never end. */
const needsAnEnd = ({ error, rowsRead }: Statement) =>
  choices.value?.mode === "streaming" &&
  rowsRead === 0 &&
  /\b(stream|unbounded|bounded|snapshot)|never ends|without end/i.test([error?.message, error?.help].join());

/** A generated table has no rows to take a snapshot of. */
const needsAStream = ({ error }: Statement) =>
  choices.value?.mode === "snapshot" && !!error?.message.startsWith("a snapshot of");

function Line({ statement, isChosen, onChoose }: { statement: Statement; isChosen: boolean; onChoose: () => void }) {
  const { id, state, kind, failedRowCount, recentRates, rowsWritten } = statement;
  const rate = recentRates.at(-1) ?? 0;
  const facts = [
    kind === "insert" && `${plural(rowsWritten, "row")} written`,
    state === "running" && rate > 0 && isOnline.value && formatRate(rate),
    state !== "pending" && state !== "skipped" && formatElapsed(statement),
  ];
  return (
    <li>
      <button aria-current={isChosen} onClick={onChoose}>
        <Status state={state} />
        <code>{oneLine(statement.sql)}</code>
        {failedRowCount > 0 && <span class="tag error">{plural(failedRowCount, "failed row")}</span>}
        <span class="facts">{facts.filter(Boolean).join(" · ")}</span>
      </button>
      <a
        class="button quiet icon-only"
        href={linkTo("statements", id)}
        title="Details"
        aria-label={`Details of #${id}`}
      >
        <Activity />
      </a>
    </li>
  );
}
