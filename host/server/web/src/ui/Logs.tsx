import type { LogRecord } from "../protocol";
import { Panel } from "./Panel";

export function Logs({ logs }: { logs: LogRecord[] }) {
  if (!logs.length) return null;
  return (
    <Panel title="Logs">
      <ol class="logs" tabIndex={0} aria-label="Log records">
        {logs.map(({ level, source, message }) => (
          <li>
            <b class={level}>{level}</b>
            <span class="muted">{source}</span>
            <span>{message}</span>
          </li>
        ))}
      </ol>
    </Panel>
  );
}
