import type { StatementDetails } from "../protocol";
import { formatCompact, formatMillis } from "../ui/format";

/** Points in a box of 100 by 100, with a step for each second and the latest at the right edge. */
function points(rates: number[], seconds: number, top: number): string[] {
  const start = seconds - rates.length;
  return rates.map((rate, index) => `${(100 * (start + index)) / (seconds - 1)},${100 - (100 * rate) / top}`);
}

function Series({ name, line }: { name: string; line: string[] }) {
  const left = line[0]?.split(",")[0] ?? 100;
  return (
    <g class={name}>
      <polygon points={`${left},100 ${line.join(" ")} 100,100`} />
      <polyline points={line.join(" ")} />
    </g>
  );
}

const BOX = { viewBox: "0 0 100 100", preserveAspectRatio: "none" };

export function Sparkline({ rates }: { rates: number[] }) {
  return (
    <svg class="plot" aria-hidden {...BOX}>
      <Series name="read" line={points(rates, 30, Math.max(1, ...rates))} />
    </svg>
  );
}

/** The least round number above `value` whose half is whole. */
function roundUp(value: number): number {
  const unit = 10 ** Math.floor(Math.log10(Math.max(1, value)));
  return unit * ([2, 4, 6, 8].find((step) => step * unit > value) ?? 10);
}

export function RateChart({ rates, isLive }: { rates: StatementDetails["rates"]; isLive: boolean }) {
  const seconds = [30, 60, 120].find((span) => rates.length <= span) ?? 300;
  const peak = Math.max(0, ...rates.flatMap(({ read, written }) => [read, written]));
  const top = roundUp(peak);
  const span = formatMillis(seconds * 1000).replace(" 0 s", "");
  return (
    <div class="chart">
      <div class="y-axis">
        {[top, top / 2, 0].map((tick) => (
          <span>{formatCompact(tick)}</span>
        ))}
      </div>
      <svg class="plot" role="img" aria-label={`At most ${peak} rows a second in the last ${span}`} {...BOX}>
        <path d="M0 0H100M0 50H100M0 100H100" />
        {(["read", "written"] as const).map((name) => (
          <Series
            name={name}
            line={points(
              rates.map((rate) => rate[name]),
              seconds,
              top,
            )}
          />
        ))}
      </svg>
      <div class="x-axis">
        <span>{isLive ? `${span} ago` : `${span} before`}</span>
        <span>{isLive ? "now" : "its end"}</span>
      </div>
    </div>
  );
}
