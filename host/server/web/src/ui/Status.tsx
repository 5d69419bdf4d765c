import { Check, CircleDashed, CircleSlash, CircleX, Square } from "lucide-preact";
import type { ProduceJob, Statement } from "../protocol";

const Pulse = () => <i class="pulse" />;

const ICONS = {
  pending: CircleDashed,
  running: Pulse,
  finished: Check,
  completed: Check,
  stopped: Square,
  failed: CircleX,
  skipped: CircleSlash,
};

export function Status({ state }: { state: Statement["state"] | ProduceJob["status"] }) {
  const Icon = ICONS[state];
  return (
    <span class={`status ${state}`}>
      <Icon />
      <span>{state}</span>
    </span>
  );
}
