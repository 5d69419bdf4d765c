import "./functions.css";
import { Package, SquareFunction } from "lucide-preact";
import { useState } from "preact/hooks";
import { functionName } from "../editor/flink";
import type { UserFunction } from "../protocol";
import { catalog, catalogProblem } from "../server/catalog";
import { useAction } from "../server/useAction";
import { goTo, linkTo, selections } from "../shell/route";
import { FilterBox } from "../ui/FilterBox";
import { lastSegment } from "../ui/format";
import { Empty, Pending } from "../ui/Placeholder";
import { Artifacts, storeFile } from "./Artifacts";
import { BuildReport, builds } from "./Builds";
import { FunctionView } from "./FunctionView";

/** No function has this as its name in SQL. */
const ARTIFACTS = "-artifacts";

export function FunctionsScreen() {
  const [isDragging, setDragging] = useState(false);
  const upload = useAction(storeFile);
  const functions = catalog.value?.functions;
  const selection = selections.functions.value;
  const chosen =
    selection === ARTIFACTS ? undefined : (functions?.find((udf) => functionName(udf) === selection) ?? functions?.[0]);

  function onDragOver(event: DragEvent) {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    setDragging(true);
  }

  function onDrop(event: DragEvent) {
    const file = event.dataTransfer?.files[0];
    if (!file) return;
    event.preventDefault();
    setDragging(false);
    goTo("functions", ARTIFACTS);
    upload.start(file);
  }

  return (
    <div
      class={isDragging ? "functions dragging" : "functions"}
      onDragOver={onDragOver}
      onDragLeave={() => setDragging(false)}
      onDrop={onDrop}
    >
      <FunctionList functions={functions ?? []} chosen={chosen} />
      <div class="page">
        {builds.value.map((build) => build.state === "failed" && <BuildReport build={build} />)}
        {selection === ARTIFACTS ? (
          <Artifacts upload={upload} />
        ) : chosen ? (
          <FunctionView key={chosen.sqlName} udf={chosen} />
        ) : functions ? (
          <NoFunctions />
        ) : (
          <Pending problem={catalogProblem.value} />
        )}
      </div>
    </div>
  );
}

function FunctionList({ functions, chosen }: { functions: UserFunction[]; chosen?: UserFunction }) {
  const [filter, setFilter] = useState("");
  const matches = functions.filter(({ name }) => name.toLowerCase().includes(filter.trim().toLowerCase()));
  const sourceOf = ({ folder, artifact }: UserFunction) => folder ?? artifact;
  return (
    <nav class="sidebar" aria-label="Functions">
      <div class="toolbar">
        <FilterBox label="Filter functions" value={filter} onChange={setFilter} />
      </div>
      <div class="sidebar-body">
        {!matches.length && <p class="hint">{filter ? `Nothing matches “${filter}”.` : "No functions"}</p>}
        {[...new Set(matches.map(sourceOf))].map((source) => (
          <div key={source}>
            <div class="eyebrow" title={source}>
              {lastSegment(source)}
            </div>
            {matches
              .filter((udf) => sourceOf(udf) === source)
              .map((udf) => (
                <a key={udf.sqlName} href={linkTo("functions", functionName(udf))} aria-current={udf === chosen}>
                  <SquareFunction /> <span class="label">{udf.name}</span> <span class="detail">{udf.kind}</span>
                </a>
              ))}
          </div>
        ))}
      </div>
      <footer>
        <a href={linkTo("functions", ARTIFACTS)} aria-current={selections.functions.value === ARTIFACTS}>
          <Package /> Artifacts
        </a>
      </footer>
    </nav>
  );
}

function NoFunctions() {
  return (
    <Empty icon={SquareFunction} title="No functions yet">
      <p>Start the server on a crate. Its functions appear here, and reload each time you save.</p>
      <pre class="code">{"udfkit new shop\nudfkit serve shop"}</pre>
      <a class="button" href={linkTo("functions", ARTIFACTS)}>
        Or store a .wasm file
      </a>
    </Empty>
  );
}
