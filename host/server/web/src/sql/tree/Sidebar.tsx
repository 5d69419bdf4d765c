import "./tree.css";
import { signal } from "@preact/signals";
import { RefreshCw } from "lucide-preact";
import { useState } from "preact/hooks";
import { catalog, catalogProblem, isCatalogLoading, refreshCatalog } from "../../server/catalog";
import { IconButton } from "../../ui/Button";
import { FilterBox } from "../../ui/FilterBox";
import { Notice } from "../../ui/Notice";
import { Pending } from "../../ui/Placeholder";
import { catalogNodes, filterNodes } from "./nodes";
import { Tree } from "./Tree";

// On a narrow screen it covers the cells, so it starts closed, and closes after an action.
const narrow = matchMedia("(max-width: 800px)");
export const isSidebarShown = signal(!narrow.matches);
const makeRoom = () => (isSidebarShown.value = !narrow.matches);
narrow.addEventListener("change", makeRoom);

export function Sidebar() {
  const [filter, setFilter] = useState("");
  const nodes = catalog.value && filterNodes(catalogNodes(catalog.value), filter.trim().toLowerCase());
  return (
    <aside class="sidebar catalog" aria-label="Catalog browser" hidden={!isSidebarShown.value}>
      <div class="toolbar">
        <FilterBox label="Filter tables and functions" value={filter} onChange={setFilter} />
        <IconButton icon={RefreshCw} label="Refresh" isBusy={isCatalogLoading.value} onClick={refreshCatalog} />
      </div>
      <div class="sidebar-body">
        {(!nodes || catalogProblem.value) && <Pending problem={catalogProblem.value} />}
        {nodes?.length === 0 && <p class="hint">Nothing matches “{filter}”.</p>}
        {!!nodes?.length && <Tree key={filter} nodes={nodes} onAction={makeRoom} />}
        {catalog.value?.problems.map((problem) => (
          <Notice tone="warning">{problem.message}</Notice>
        ))}
      </div>
    </aside>
  );
}
