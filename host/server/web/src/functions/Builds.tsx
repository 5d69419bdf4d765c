import { computed } from "@preact/signals";
import { CircleCheck, CircleX } from "lucide-preact";
import { useState } from "preact/hooks";
import type { Build } from "../protocol";
import { server } from "../server/connection";
import { Button } from "../ui/Button";
import { Dialog } from "../ui/Dialog";
import { formatMillis, lastSegment } from "../ui/format";
import { Panel } from "../ui/Panel";

export const builds = computed(() => server.value?.builds ?? []);

/** In the top bar: the build that most needs attention. */
export function BuildStatus() {
  const [isOpen, setOpen] = useState(false);
  const inState = (state: Build["state"]) => builds.value.find((build) => build.state === state);
  const build = inState("building") ?? inState("failed") ?? inState("built");
  if (!build) return null;
  const name = lastSegment(build.folder);
  const labels = {
    building: `Building ${name}…`,
    failed: `Build of ${name} failed`,
    built: builds.value.length > 1 ? `${builds.value.length} crates built` : `Built ${name}`,
  };

  return (
    <>
      <span role="status" class="build-status">
        <Button
          class={`button quiet ${build.state}`}
          icon={build.state === "failed" ? CircleX : CircleCheck}
          isBusy={build.state === "building"}
          onClick={() => setOpen(true)}
        >
          {labels[build.state]}
        </Button>
      </span>
      {isOpen && (
        <Dialog title="Builds" isWide onClose={() => setOpen(false)}>
          {builds.value.map((one) => (
            <BuildReport build={one} />
          ))}
        </Dialog>
      )}
    </>
  );
}

export function BuildReport({ build: { folder, state, output, millis } }: { build: Build }) {
  const summaries = {
    building: "Building…",
    failed: "The build failed. Its functions stay as they were.",
    built: `Built in ${formatMillis(millis)}`,
  };
  return (
    <div class={`build-report ${state}`}>
      <Panel title={`Crate ${lastSegment(folder)}`} aside={<span class="summary">{summaries[state]}</span>}>
        {output.trim() ? (
          <pre class="code compiler" tabIndex={0}>
            {colorize(output.trimEnd())}
          </pre>
        ) : (
          <p class="hint">
            Its source is in <code>{folder}</code>.
          </p>
        )}
      </Panel>
    </div>
  );
}

/** Colours the compiler's lines much as a terminal would. */
function colorize(output: string) {
  let severity = "error";
  return output.split("\n").map((line) => {
    const heading = /^(error|warning)\b/.exec(line)?.[1];
    severity = heading ?? severity;
    const [, gutter = "", rest = line] = /^(\s*\d*\s*(?:\||-->|=))(.*)/.exec(line) ?? [];
    return (
      <>
        <span class="muted">{gutter}</span>
        <span class={heading || /^[\s|_-]*\^/.test(rest) ? severity : undefined}>{rest + "\n"}</span>
      </>
    );
  });
}
