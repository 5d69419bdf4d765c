import "./produce.css";
import { RefreshCw, Send } from "lucide-preact";
import { useState } from "preact/hooks";
import { Grid } from "../grid/Grid";
import type { ProduceJob, Target } from "../protocol";
import { api } from "../server/api";
import { catalog, catalogProblem } from "../server/catalog";
import { useFetch } from "../server/useFetch";
import { goTo, linkTo, selections } from "../shell/route";
import { IconButton } from "../ui/Button";
import { formatCount, formatElapsed, formatTime, plural } from "../ui/format";
import { Panel } from "../ui/Panel";
import { Empty, Pending } from "../ui/Placeholder";
import { Status } from "../ui/Status";
import { SendForm } from "./SendForm";
import { TargetBox } from "./TargetBox";
import { labelOf, producibleTables, targetOf } from "./targets";

export function ProduceScreen() {
  const [sendings, setSendings] = useState(0);
  const { data: jobs, problem } = useFetch(api.jobs, [sendings], { repeat: () => 1000 });
  const selection = selections.produce.value;
  const target = selection && catalog.value ? targetOf(selection) : null;
  const key = JSON.stringify(target);
  const lastEndedJob = jobs?.find(({ status }) => status !== "running")?.id;

  return (
    <div class="page produce">
      <h1 class="visually-hidden">Produce</h1>
      <Panel title="Produce records">
        <div class="stack padded" onKeyDown={sendOnShortcut}>
          <TargetBox selection={selection} onChoose={(text) => goTo("produce", text)} />
          {target && (
            <SendForm
              key={key}
              target={target}
              name={labelOf(selection)}
              onSent={() => setSendings((count) => count + 1)}
            />
          )}
          {!catalog.value && <Pending problem={catalogProblem.value} />}
          {catalog.value && !target && <NoTarget />}
        </div>
      </Panel>
      <div class="stack">
        {target ? (
          <Latest key={key} target={target} lastEndedJob={lastEndedJob} />
        ) : (
          <Panel title="Latest records">
            <p class="no-rows">Choose a table or topic to see its records.</p>
          </Panel>
        )}
        <Panel title="History">{jobs ? <History jobs={jobs} /> : <Pending problem={problem} />}</Panel>
      </div>
    </div>
  );
}

function sendOnShortcut(event: KeyboardEvent & { currentTarget: HTMLElement }) {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  event.preventDefault();
  event.currentTarget.querySelector("form")?.requestSubmit();
}

function NoTarget() {
  const tables = producibleTables().slice(0, 6);
  return (
    <Empty icon={Send} title={tables.length ? "Choose where to send records" : "No table takes records yet"}>
      <p>Send made-up records, or your own JSON. A table with no connector lives in memory, and needs no broker.</p>
      <div class="row">
        {tables.map(({ sqlName }) => (
          <a class="button" href={linkTo("produce", sqlName)}>
            {labelOf(sqlName)}
          </a>
        ))}
        {!tables.length && (
          <a class="button" href={linkTo("sql")}>
            Create a table in SQL
          </a>
        )}
      </div>
    </Empty>
  );
}

function Latest({ target, lastEndedJob }: { target: Target; lastEndedJob?: number }) {
  const [refreshes, setRefreshes] = useState(0);
  const { data, problem } = useFetch((signal) => api.latestRecords(target, signal), [lastEndedJob, refreshes]);
  const refresh = <IconButton icon={RefreshCw} label="Refresh" onClick={() => setRefreshes(refreshes + 1)} />;
  return (
    <Panel title="Latest records" aside={refresh}>
      {data ? <Grid label="Records" columns={data.columns} rows={data.rows} /> : <Pending problem={problem} />}
      {data?.rows.length === 0 && <p class="no-rows">No records yet</p>}
    </Panel>
  );
}

function History({ jobs }: { jobs: ProduceJob[] }) {
  if (!jobs.length) return <p class="no-rows">Nothing has been sent yet.</p>;
  return (
    <ol class="records history">
      {jobs.map((job) => (
        <li key={job.id}>
          <Status state={job.status} />
          <a href={linkTo("produce", job.table)}>{labelOf(job.table)}</a>
          <span class="spacer">
            {job.sent < job.count && `${formatCount(job.sent)} of `}
            {plural(job.count, job.kind === "custom" ? "custom record" : "made-up record")}
          </span>
          <span class="muted">
            {formatTime(job.startedAt)} · {formatElapsed(job)}
          </span>
          {job.error && <p class="field-error">{job.error.message}</p>}
        </li>
      ))}
    </ol>
  );
}
