import { CircleAlert, CircleCheck, Info, TriangleAlert } from "lucide-preact";
import type { ComponentChildren } from "preact";
import type { Problem } from "../protocol";

const ICONS = { error: CircleAlert, warning: TriangleAlert, success: CircleCheck, info: Info };

export function Notice({ tone, children }: { tone: keyof typeof ICONS; children: ComponentChildren }) {
  const Icon = ICONS[tone];
  return (
    <div class={`notice ${tone}`} role={tone === "error" ? "alert" : "status"}>
      <Icon />
      <div>{children}</div>
    </div>
  );
}

/** Of warnings that differ only in their counts, it shows the latest, which is the first. */
export function Warnings({ warnings }: { warnings: string[] }) {
  const gist = (warning: string) => warning.replace(/^\d+/, "");
  const distinct = warnings.filter((one, index) => warnings.findIndex((other) => gist(other) === gist(one)) === index);
  if (!distinct.length) return null;
  return (
    <Notice tone="warning">
      {distinct.map((warning) => (
        <p>{warning}</p>
      ))}
    </Notice>
  );
}

export function ProblemNotice({ problem, children }: { problem: Problem; children?: ComponentChildren }) {
  return (
    <Notice tone="error">
      <strong>{problem.message}</strong>
      {problem.notes.map((note) => (
        <p>
          <b>Note</b> {note}
        </p>
      ))}
      {problem.help && (
        <p>
          <b>Help</b> {problem.help}
        </p>
      )}
      {problem.backtrace.length > 0 && (
        <details>
          <summary>Backtrace</summary>
          <pre>{problem.backtrace.join("\n")}</pre>
        </details>
      )}
      {children}
    </Notice>
  );
}
