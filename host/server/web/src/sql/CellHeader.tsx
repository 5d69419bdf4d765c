import { ArrowDown, ArrowUp, Play, Square, Trash2 } from "lucide-preact";
import { useState } from "preact/hooks";
import { isOnline, server } from "../server/connection";
import { MOD } from "../shell/Shortcuts";
import { Button, IconButton } from "../ui/Button";
import { attempt } from "../ui/Toasts";
import { cells, moveCell, type Cell } from "./cells";
import { runCell, stopCell } from "./running";
import { deleteCell, renameCell } from "./saving";

export function CellHeader({ cell, isRunning }: { cell: Cell; isRunning: boolean }) {
  const isStuck = !isOnline.value || cell.conflict.value || cell.saveProblem.value;

  const mover = (step: -1 | 1) => ({
    "aria-disabled": !cells.value[cells.value.indexOf(cell) + step],
    onClick({ currentTarget }: { currentTarget: HTMLElement }) {
      moveCell(cell, step);
      // An element that moves loses the focus.
      setTimeout(() => currentTarget.focus());
    },
  });

  return (
    <header>
      <Name cell={cell} />
      {cell.isEdited && <span class={isStuck ? "tag warning" : "saving"}>{isStuck ? "Not saved" : "Saving…"}</span>}
      <span class="spacer" />
      <span class="cell-actions">
        <IconButton icon={ArrowUp} label="Move up" {...mover(-1)} />
        <IconButton icon={ArrowDown} label="Move down" {...mover(1)} />
        <IconButton icon={Trash2} label="Delete" onClick={() => attempt(deleteCell(cell))} />
      </span>
      {isRunning && (
        <Button icon={Square} title={`${MOD}+.`} disabled={!isOnline.value} onClick={() => attempt(stopCell(cell))}>
          Stop
        </Button>
      )}
      <Button
        class="button run"
        icon={Play}
        title={`${MOD}+Enter`}
        isBusy={cell.isStarting.value}
        disabled={!isOnline.value}
        onClick={() => attempt(runCell(cell))}
      >
        Run
      </Button>
    </header>
  );
}

function Name({ cell }: { cell: Cell }) {
  const [typed, setTyped] = useState<string | null>(null);

  function commit() {
    const name = typed?.trim();
    if (name && name !== cell.name.value) attempt(renameCell(cell, name).finally(() => setTyped(null)));
    else setTyped(null);
  }

  return (
    <input
      class="cell-name"
      aria-label="Name of the cell"
      title={`${server.value?.cellsFolder ?? ""}/${cell.name.value}.sql`}
      value={typed ?? cell.name.value}
      maxLength={100}
      spellcheck={false}
      onInput={(event) => setTyped(event.currentTarget.value)}
      onBlur={commit}
      onKeyDown={({ key }) => {
        if (key === "Escape") setTyped(null);
        if (key === "Enter") cell.focus();
      }}
    />
  );
}
