import { Send } from "lucide-preact";
import { useState } from "preact/hooks";
import type { ProduceJob, Target } from "../protocol";
import { api } from "../server/api";
import { isOnline } from "../server/connection";
import { useAction } from "../server/useAction";
import { useFetch } from "../server/useFetch";
import { MOD } from "../shell/Shortcuts";
import { Button } from "../ui/Button";
import { formatCount, formatElapsed, plural } from "../ui/format";
import { Notice, ProblemNotice } from "../ui/Notice";
import { Pending } from "../ui/Placeholder";
import { Segments } from "../ui/Segments";
import { completion } from "./jobs";
import { PayloadEditor } from "./PayloadEditor";

type Kind = ProduceJob["kind"];

const KINDS: { value: Kind; label: string }[] = [
  { value: "generated", label: "Made-up records" },
  { value: "custom", label: "Custom JSON" },
];

export function SendForm({ target, name, onSent }: { target: Target; name: string; onSent: () => void }) {
  const [kind, setKind] = useState<Kind>("generated");
  const [counts, setCounts] = useState({ generated: "10", custom: "1" });
  const [edited, setEdited] = useState<string>();
  const [progress, setProgress] = useState<ProduceJob>();
  const example = useFetch((signal) => api.examplePayload(target, signal), [], { isPaused: edited !== undefined });
  // A topic with no schema has no example, and may still take JSON.
  const payload = edited ?? example.data?.payload ?? (example.problem && "{}");

  const { start, isBusy, problem, result } = useAction(async () => {
    const count = Number(counts[kind]);
    setProgress(undefined);
    const job = await (kind === "custom"
      ? api.produceCustom(target, payload ?? "", count)
      : api.produce(target, count));
    return completion(job, setProgress).finally(onSent);
  });

  function onSubmit(event: Event) {
    event.preventDefault();
    if (kind === "custom") setEdited(payload);
    start();
  }

  return (
    <form class="stack" onSubmit={onSubmit}>
      <Segments isTabs label="Kind of records" options={KINDS} value={kind} onChange={setKind} />
      {payload === undefined || (kind === "generated" && example.problem) ? (
        <Pending problem={example.problem} />
      ) : kind === "custom" ? (
        <PayloadEditor target={target} name={name} payload={payload} onChange={setEdited} />
      ) : (
        <div class="field">
          <p class="muted">Values suit each column’s name and type, as in this one.</p>
          <pre class="code example" tabIndex={0}>
            {example.data?.payload}
          </pre>
        </div>
      )}
      <div class="row send">
        <label class="row">
          {kind === "custom" ? "Copies" : "Records"}
          <input
            type="number"
            required
            min={1}
            max={1000}
            value={counts[kind]}
            onInput={(event) => setCounts({ ...counts, [kind]: event.currentTarget.value })}
          />
        </label>
        <span class="muted spacer">1 to 1,000</span>
        <Button
          type="submit"
          kind="primary"
          icon={Send}
          title={`${MOD}+Enter`}
          isBusy={isBusy}
          disabled={!isOnline.value || (kind === "generated" && !!example.problem)}
        >
          Send
        </Button>
      </div>
      {isBusy && progress && (
        <label class="field">
          Sent {formatCount(progress.sent)} of {formatCount(progress.count)}
          <progress value={progress.sent} max={progress.count} />
        </label>
      )}
      {problem && <ProblemNotice problem={problem} />}
      {result?.kind === kind && (
        <Notice tone={result.status === "completed" ? "success" : "warning"}>
          {result.status === "stopped" && "The job was stopped. "}
          Sent {plural(result.sent, "record")} to {name} in {formatElapsed(result)}.
        </Notice>
      )}
    </form>
  );
}
