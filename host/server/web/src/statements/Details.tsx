import { Square, X } from "lucide-preact";
import { useEffect, useRef } from "preact/hooks";
import type { StatementDetails } from "../protocol";
import { api } from "../server/api";
import { isActive } from "../server/scripts";
import { useFetch } from "../server/useFetch";
import { goTo } from "../shell/route";
import { SqlPanel } from "../sql/SqlPanel";
import { Button, IconButton } from "../ui/Button";
import { formatBytes, formatCount, formatElapsed, formatNanos } from "../ui/format";
import { Logs } from "../ui/Logs";
import { ProblemNotice, Warnings } from "../ui/Notice";
import { Panel } from "../ui/Panel";
import { Pending } from "../ui/Placeholder";
import { Status } from "../ui/Status";
import { attempt } from "../ui/Toasts";
import { RateChart } from "./charts";

export function Details({ id }: { id: number }) {
  const { data, problem } = useFetch((signal) => api.statement(id, signal), [], {
    repeat: (statement) => isActive(statement) && 500,
  });
  // The list before it can be hundreds of tab stops long.
  const page = useRef<HTMLElement>(null);
  useEffect(() => page.current?.focus(), []);

  function close() {
    const item = document.querySelector<HTMLElement>(".statement-list [aria-current=true]");
    goTo("statements", "");
    setTimeout(() => item?.focus());
  }

  return (
    <section
      ref={page}
      class="page statement-details"
      aria-label={`Statement ${id}`}
      tabIndex={-1}
      onKeyDown={({ key }) => key === "Escape" && close()}
    >
      <header class="page-title">
        <h2>Statement #{id}</h2>
        {data && <Status state={data.state} />}
        <span class="spacer" />
        {data && isActive(data) && (
          <Button icon={Square} onClick={() => attempt(api.stop(id))}>
            Stop
          </Button>
        )}
        <IconButton icon={X} label="Close" onClick={close} />
      </header>
      {data ? <Body statement={data} /> : <Pending problem={problem} />}
    </section>
  );
}

const LEGEND = (
  <span class="legend">
    <span class="read">Read</span>
    <span class="written">Written</span>
  </span>
);

function Body({ statement }: { statement: StatementDetails }) {
  const { error, warnings, rates, stateBytes, watermark } = statement;
  const figures = {
    "Rows read": formatCount(statement.rowsRead),
    "Rows written": formatCount(statement.rowsWritten),
    "State size": stateBytes === null ? "–" : formatBytes(stateBytes),
    Duration: statement.state === "pending" ? "–" : formatElapsed(statement),
    "Watermark (UTC)": watermark ?? "–",
  };
  return (
    <>
      {error && <ProblemNotice problem={error} />}
      <Warnings warnings={warnings} />
      <dl class="figures">
        {Object.entries(figures).map(([label, value]) => (
          <div>
            <dt>{label}</dt>
            <dd>{value}</dd>
          </div>
        ))}
      </dl>
      {(rates.length > 1 || statement.state === "running") && (
        <Panel title="Rows a second" aside={LEGEND}>
          <RateChart rates={rates} isLive={isActive(statement)} />
        </Panel>
      )}
      <SqlPanel sql={statement.sql} name={`statement ${statement.id}`} />
      {statement.functions.length > 0 && <FunctionTimes functions={statement.functions} />}
      {statement.failedRows.length > 0 && <FailedRows statement={statement} />}
      <Logs logs={statement.logs} />
    </>
  );
}

function FunctionTimes({ functions }: Pick<StatementDetails, "functions">) {
  return (
    <Panel title="Time in functions">
      <div class="grid" tabIndex={0}>
        <table>
          <thead>
            <tr>
              <th>Function</th>
              {["Calls", "Failures", "Time", "Each call"].map((label) => (
                <th class="numeric">{label}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {functions.map(({ name, calls, failures, nanos }) => (
              <tr>
                <td>{name}</td>
                <td class="numeric">{formatCount(calls)}</td>
                <td class="numeric">{formatCount(failures)}</td>
                <td class="numeric">{formatNanos(nanos)}</td>
                <td class="numeric">{calls ? formatNanos(nanos / calls) : "–"}</td>
              </tr>
            ))}
          </tbody>
        </table>
      </div>
    </Panel>
  );
}

function FailedRows({ statement: { failedRows, failedRowCount } }: { statement: StatementDetails }) {
  const shown = failedRows.length < failedRowCount ? `The latest ${failedRows.length} of ` : "";
  return (
    <Panel title="Failed rows" aside={<span class="muted">{shown + formatCount(failedRowCount)}</span>}>
      <ol class="failed-rows" tabIndex={0} aria-label="Failures">
        {failedRows.map((row) => (
          <li>
            <p>{row.error}</p>
            <code>
              <span class="muted">{row.source}</span> {row.arguments}
            </code>
          </li>
        ))}
      </ol>
    </Panel>
  );
}
