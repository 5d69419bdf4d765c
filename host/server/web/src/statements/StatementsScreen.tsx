import "./statements.css";
import { Activity } from "lucide-preact";
import { useState } from "preact/hooks";
import type { Statement } from "../protocol";
import { api } from "../server/api";
import { instance } from "../server/connection";
import { useFetch } from "../server/useFetch";
import { linkTo, selections } from "../shell/route";
import { FilterBox } from "../ui/FilterBox";
import { formatCompact, formatElapsed, formatRate, formatTime, oneLine } from "../ui/format";
import { Empty, Pending } from "../ui/Placeholder";
import { Segments } from "../ui/Segments";
import { Status } from "../ui/Status";
import { Sparkline } from "./charts";
import { Details } from "./Details";

const STATES = [
  { value: "all", label: "All" },
  { value: "running", label: "Running" },
  { value: "finished", label: "Finished" },
  { value: "stopped", label: "Stopped" },
  { value: "failed", label: "Failed" },
];

export function StatementsScreen() {
  const [state, setState] = useState("all");
  const [filter, setFilter] = useState("");
  const { data, problem } = useFetch((signal) => api.statements(undefined, signal), [], { repeat: () => 1000 });
  const chosenId = Number(selections.statements.value);
  const matches = data?.filter(
    (one) => (state === "all" || one.state === state) && one.sql.toLowerCase().includes(filter.trim().toLowerCase()),
  );

  return (
    <>
      <div class={chosenId ? "statements beside-details" : "statements"}>
        <div class="toolbar">
          <h1 class="visually-hidden">Statements</h1>
          <Segments label="State" options={STATES} value={state} onChange={setState} />
          <FilterBox label="Filter statements" placeholder="Filter by SQL" value={filter} onChange={setFilter} />
        </div>
        {!matches ? (
          <Pending problem={problem} />
        ) : matches.length ? (
          <ol class="statement-list" aria-label="Statements">
            {matches.map((statement) => (
              <Item key={statement.id} statement={statement} isChosen={statement.id === chosenId} />
            ))}
          </ol>
        ) : data?.length ? (
          <Empty icon={Activity} title="No statement matches" />
        ) : (
          <Empty icon={Activity} title="No statements yet">
            <p>Each statement that a cell or a SQL client runs appears here, with its rate, state and failed rows.</p>
            <a class="button" href={linkTo("sql")}>
              Write some SQL
            </a>
          </Empty>
        )}
      </div>
      {chosenId > 0 && <Details key={`${instance.value ?? ""}/${chosenId}`} id={chosenId} />}
    </>
  );
}

function Item({ statement, isChosen }: { statement: Statement; isChosen: boolean }) {
  const { id, state, sql, origin, startedAt, recentRates, rowsRead, failedRowCount } = statement;
  const hasStarted = state !== "pending" && state !== "skipped";
  return (
    <li>
      <a href={linkTo("statements", id)} aria-current={isChosen}>
        <Status state={state} />
        <code>{oneLine(sql)}</code>
        <small>
          #{id} · {origin} · {formatTime(startedAt)}
          {hasStarted && ` · ${formatElapsed(statement)}`}
          {failedRowCount > 0 && <span class="tag error">{formatCompact(failedRowCount)} failed</span>}
        </small>
        <span class="trend">{state === "running" && <Sparkline rates={recentRates} />}</span>
        <span class="rate">
          {state === "running"
            ? formatRate(recentRates.at(-1) ?? 0)
            : rowsRead > 0 && `${formatCompact(rowsRead)} read`}
        </span>
      </a>
    </li>
  );
}
