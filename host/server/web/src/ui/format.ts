const whole = new Intl.NumberFormat("en");
const short = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const formatCount = (count: number) => whole.format(count);
export const formatCompact = (count: number) => compact.format(count);
export const plural = (count: number, noun: string) => `${formatCount(count)} ${noun}${count === 1 ? "" : "s"}`;
export const formatTime = (millis: number) => new Date(millis).toLocaleTimeString("en-GB");
export const lastSegment = (path: string) => path.split(/[\\/]/).findLast(Boolean) ?? path;

export function formatNanos(nanos: number): string {
  if (nanos < 1e3) return `${Math.round(nanos)} ns`;
  if (nanos < 1e6) return `${short.format(nanos / 1e3)} µs`;
  if (nanos < 1e9) return `${short.format(nanos / 1e6)} ms`;
  return formatMillis(nanos / 1e6);
}

export function formatMillis(millis: number): string {
  const seconds = Math.floor(millis / 1000);
  if (seconds < 1) return `${Math.max(0, Math.round(millis))} ms`;
  if (seconds < 10) return `${(millis / 1000).toFixed(1)} s`;
  if (seconds < 60) return `${seconds} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min ${seconds % 60} s`;
  return `${Math.floor(seconds / 3600)} h ${Math.floor(seconds / 60) % 60} min`;
}

export const formatElapsed = ({ startedAt, endedAt }: { startedAt: number; endedAt: number | null }) =>
  formatMillis((endedAt ?? Date.now()) - startedAt);

export function formatBytes(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log2(bytes || 1) / 10));
  return `${short.format(bytes / 1024 ** power)} ${["B", "KiB", "MiB", "GiB"][power] ?? ""}`;
}

/** A statement on one line, without the comments before it. */
export const oneLine = (sql: string) =>
  sql
    .replace(/^(\s*--.*\n)+/, "")
    .replace(/\s+/g, " ")
    .trim();

/** A type without the fields of its rows, and without NOT NULL. */
export const shortType = (type: string) =>
  type
    .replace(/ NOT NULL/g, "")
    .replace(/^ROW[<(].*/s, "ROW")
    .replace(/ROW[<(].*/s, "ROW>");

export const formatRate = (rows: number) => `${formatCompact(rows)} ${rows === 1 ? "row" : "rows"}/s`;
