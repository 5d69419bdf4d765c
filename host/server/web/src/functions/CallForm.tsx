import { Play, Plus, X } from "lucide-preact";
import { useState } from "preact/hooks";
import { Grid } from "../grid/Grid";
import type { CallOutcome, Parameter, UserFunction } from "../protocol";
import { api } from "../server/api";
import { catalogRevision, sessionId } from "../server/connection";
import { useAction } from "../server/useAction";
import { useFetch } from "../server/useFetch";
import { SqlPanel } from "../sql/SqlPanel";
import { Button, IconButton } from "../ui/Button";
import { formatCount, formatNanos, plural } from "../ui/format";
import { Logs } from "../ui/Logs";
import { ProblemNotice } from "../ui/Notice";
import { Panel } from "../ui/Panel";
import { Pending } from "../ui/Placeholder";
import { ArgumentField, type Argument } from "./ArgumentField";

const firstArgument = (parameter: Parameter): Argument => ({
  parameter,
  text: parameter.example,
  use: parameter.default === null ? "text" : "default",
});

const toRequest = (row: Argument[]) =>
  Object.fromEntries(
    row.flatMap(({ parameter, text, use }) =>
      use === "default" ? [] : [[parameter.name, use === "null" ? null : text]],
    ),
  );

/** Calls a function as its arguments are typed, and again after each build. */
export function CallForm({ udf, index, parameters }: { udf: UserFunction; index: number; parameters: Parameter[] }) {
  const [rows, setRows] = useState([parameters.map(firstArgument)]);
  const call = (signal?: AbortSignal) =>
    api.call(sessionId.value, { function: udf.sqlName, overload: index, rows: rows.map(toRequest) }, signal);
  // A service may act on each request, so the user says when to send one.
  const callsService = udf.overloads[index]?.details.some(([label]) => label === "connection");
  const typed = useFetch(call, [rows, catalogRevision.value], { debounce: 120, isPaused: callsService });
  const asked = useAction(() => call());
  const [outcome, problem] = callsService ? [asked.result, asked.problem] : [typed.data, typed.problem];
  const isAggregate = udf.kind === "aggregate";
  const addRow = (
    <Button kind="quiet" icon={Plus} onClick={() => setRows([...rows, ...rows.slice(-1)])}>
      Add a row
    </Button>
  );

  return (
    <>
      <div class="columns">
        <Panel title={isAggregate ? "Rows" : "Arguments"} aside={isAggregate && addRow}>
          {rows.map((row, at) => (
            <div class={isAggregate ? "arguments in-line" : "arguments"} role="group" aria-label={`Row ${at + 1}`}>
              {!row.length && <p class="muted">It takes no arguments.</p>}
              {row.map(
                (argument, position) =>
                  (at === 0 || !argument.parameter.isConstant) && (
                    <ArgumentField
                      argument={argument}
                      error={
                        outcome?.invalid.find((one) => one.row === at && one.name === argument.parameter.name)?.message
                      }
                      onChange={(changed) => setRows(rows.with(at, row.with(position, changed)))}
                    />
                  ),
              )}
              {isAggregate && (
                <IconButton
                  disabled={at === 0}
                  icon={X}
                  label={`Remove row ${at + 1}`}
                  onClick={() => setRows(rows.toSpliced(at, 1))}
                />
              )}
            </div>
          ))}
        </Panel>
        <Panel
          title="Result"
          aside={outcome?.result && !outcome.error && <span class="muted">{summarize(outcome)}</span>}
        >
          {callsService && (
            <p class="no-rows">
              <Button icon={Play} isBusy={asked.isBusy} onClick={asked.start}>
                Call the service
              </Button>
            </p>
          )}
          <div aria-live="polite">
            {outcome ? <CallResult outcome={outcome} /> : (problem ?? !callsService) && <Pending problem={problem} />}
          </div>
        </Panel>
      </div>
      {outcome && <Logs logs={outcome.logs} />}
      {outcome?.sql && <SqlPanel sql={outcome.sql} name={udf.name} />}
    </>
  );
}

function summarize({ result, nanos }: CallOutcome): string {
  const { rows = [], total = 0 } = result ?? {};
  const shown = rows.length < total ? `${formatCount(rows.length)} of ` : "";
  return `${shown}${plural(total, "row")} · ${formatNanos(nanos)}`;
}

function CallResult({ outcome: { error, result } }: { outcome: CallOutcome }) {
  if (error) return <ProblemNotice problem={error} />;
  if (!result) return <p class="no-rows">Correct the arguments to see a result.</p>;
  return (
    <>
      <Grid label="Rows of the result" columns={result.columns} rows={result.rows} isUnfolded />
      {!result.total && <p class="no-rows">No rows</p>}
    </>
  );
}
