import "./sql.css";
import { BookOpen, FastForward, PanelLeft, Plus } from "lucide-preact";
import { useState } from "preact/hooks";
import { isOnline } from "../server/connection";
import { Button, IconButton } from "../ui/Button";
import { Dialog } from "../ui/Dialog";
import { Pending } from "../ui/Placeholder";
import { attempt } from "../ui/Toasts";
import { Guide } from "../walkthroughs/Guide";
import { WalkthroughCards, Welcome } from "../walkthroughs/Welcome";
import { areCellsLoaded, cells, openInCell } from "./cells";
import { CellView } from "./CellView";
import { Pickers } from "./Pickers";
import { isRunningAll, runAll } from "./running";
import { loadProblem } from "./saving";
import { isSidebarShown, Sidebar } from "./tree/Sidebar";

export function SqlScreen() {
  return (
    <>
      <h1 class="visually-hidden">SQL</h1>
      <Sidebar />
      <div class="notebook">
        <Toolbar />
        <div class="notebook-body">
          <div class="cells">
            <Cells />
          </div>
          <Guide />
        </div>
      </div>
    </>
  );
}

function Cells() {
  if (!areCellsLoaded.value) return <Pending problem={loadProblem.value} />;
  if (!cells.value.length) return <Welcome />;
  return (
    <>
      {cells.value.map((cell) => (
        <CellView key={cell} cell={cell} />
      ))}
      <Button class="button quiet add-cell" icon={Plus} onClick={() => openInCell("")}>
        Add a cell
      </Button>
    </>
  );
}

function Toolbar() {
  const [areWalkthroughsShown, showWalkthroughs] = useState(false);
  return (
    <div class="toolbar">
      <IconButton
        icon={PanelLeft}
        label="Tables and functions"
        aria-expanded={isSidebarShown.value}
        onClick={() => (isSidebarShown.value = !isSidebarShown.value)}
      />
      <Pickers />
      <span class="spacer" />
      <Button class="button quiet collapses" icon={BookOpen} onClick={() => showWalkthroughs(true)}>
        Walkthroughs
      </Button>
      <Button
        icon={FastForward}
        isBusy={isRunningAll.value}
        disabled={!cells.value.length || !isOnline.value}
        onClick={() => attempt(runAll())}
      >
        Run all
      </Button>
      {areWalkthroughsShown && (
        <Dialog title="Walkthroughs" isWide onClose={() => showWalkthroughs(false)}>
          <WalkthroughCards onChoose={() => showWalkthroughs(false)} />
        </Dialog>
      )}
    </div>
  );
}
