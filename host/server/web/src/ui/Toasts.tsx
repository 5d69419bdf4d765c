import { signal } from "@preact/signals";
import { problemOf } from "../server/request";

interface Toast {
  message: string;
  action?: { label: string; run: () => void };
}

const SHOWN_MILLIS = 10_000;
const toasts = signal<Toast[]>([]);

const dismiss = (toast: Toast) => (toasts.value = toasts.value.filter((other) => other !== toast));

export function showToast(message: string, action?: Toast["action"]) {
  const toast = { message, action };
  toasts.value = [...toasts.value.slice(-2), toast];
  setTimeout(() => dismiss(toast), SHOWN_MILLIS);
}

/** For work whose failure has no place of its own in the page. */
export function attempt(work: Promise<unknown>) {
  work.catch((error: unknown) => showToast(problemOf(error).message));
}

function choose(toast: Toast) {
  dismiss(toast);
  toast.action?.run();
}

export function undo() {
  const toast = toasts.value.findLast(({ action }) => action?.label === "Undo");
  if (toast) choose(toast);
}

export function Toasts() {
  return (
    <div class="toasts" role="status">
      {toasts.value.map((toast) => (
        <div class="toast" key={toast}>
          <span>{toast.message}</span>
          <button onClick={() => choose(toast)}>{toast.action?.label ?? "Dismiss"}</button>
        </div>
      ))}
    </div>
  );
}
