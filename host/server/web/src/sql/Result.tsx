import type { Signal } from "@preact/signals";
import { ChevronLeft, ChevronRight, ChevronsDownUp, ChevronsUpDown, Download, Pause, Play } from "lucide-preact";
import { useState } from "preact/hooks";
import { Grid } from "../grid/Grid";
import type { Rows, Statement } from "../protocol";
import { api, type View } from "../server/api";
import { isActive } from "../server/scripts";
import { useFetch } from "../server/useFetch";
import { Button, CopyButton, IconButton } from "../ui/Button";
import { formatCount, plural } from "../ui/format";
import { Pending } from "../ui/Placeholder";
import { Segments } from "../ui/Segments";

const PAGE_SIZE = 100;

const VIEWS: { value: View; label: string; title: string }[] = [
  { value: "table", label: "Table", title: "The rows as they are now" },
  { value: "changes", label: "Changelog", title: "Each insert, update and delete" },
];

/** One page of a statement's rows. The server has the rest. */
export function Result({ statement, isUnfolded }: { statement: Statement; isUnfolded: Signal<boolean> }) {
  const [page, setPage] = useState<{ view: View; offset: number }>({ view: "table", offset: 0 });
  const [isPaused, setPaused] = useState(false);
  const isLive = isActive(statement);
  const { data, problem } = useFetch(
    async (signal) => ({ page, rows: await api.rows(statement.id, { ...page, limit: PAGE_SIZE }, signal) }),
    [page, isLive],
    { repeat: () => isLive && 250, isPaused },
  );
  if (!data) return <Pending problem={problem} />;

  const { rows } = data;
  const { view, offset } = data.page;
  if (!rows) return null;
  if (rows.isDocument) return <Document rows={rows} />;

  function turnTo(changes: Partial<typeof page>) {
    setPaused(false);
    setPage({ ...page, offset: 0, ...changes });
  }

  return (
    <div class="result">
      <Grid
        key={view}
        label="Result"
        columns={rows.columns}
        rows={rows.rows}
        showsChanges={view === "changes"}
        isLive={isLive}
        isUnfolded={isUnfolded.value}
      />
      {rows.total === 0 && <p class="no-rows">{isLive ? waiting(statement) : "No rows"}</p>}
      <footer>
        <Segments isTabs label="View" options={VIEWS} value={page.view} onChange={(view) => turnTo({ view })} />
        {(isLive || isPaused) && (
          <Button
            kind={isPaused ? "primary" : "quiet"}
            icon={isPaused ? Play : Pause}
            title="The query goes on while its view is paused"
            onClick={() => setPaused(!isPaused)}
          >
            {isPaused ? "Resume" : "Pause"}
          </Button>
        )}
        {rows.columns.some(({ type }) => /^(ARRAY|ROW|MAP|MULTISET)/.test(type)) && (
          <IconButton
            icon={isUnfolded.value ? ChevronsDownUp : ChevronsUpDown}
            label={isUnfolded.value ? "Fold all values" : "Unfold all values"}
            onClick={() => (isUnfolded.value = !isUnfolded.value)}
          />
        )}
        <span class="row-count">{describeCount(rows, view)}</span>
        {(rows.kept > PAGE_SIZE || offset > 0) && (
          <Pager offset={offset} kept={rows.kept} onTurn={(offset) => turnTo({ offset })} />
        )}
        <span class="downloads">
          {["csv", "json"].map((format) => (
            <a
              class="button quiet"
              href={api.downloadUrl(statement.id, view, format)}
              download
              aria-label={`Download ${format.toUpperCase()}`}
            >
              <Download /> {format.toUpperCase()}
            </a>
          ))}
        </span>
      </footer>
    </div>
  );
}

const waiting = ({ isUnbounded }: Statement) =>
  isUnbounded ? "Waiting for rows. A streaming query follows its tables until you stop it." : "Waiting for rows…";

function describeCount({ total, kept, isLatestFirst }: Rows, view: View): string {
  const count = plural(total, view === "table" ? "row" : "change");
  if (kept < total) return `${count}, ${isLatestFirst ? "the latest " : ""}${formatCount(kept)} kept`;
  return isLatestFirst && total > 1 ? `${count}, latest first` : count;
}

function Pager({ offset, kept, onTurn }: { offset: number; kept: number; onTurn: (offset: number) => void }) {
  const end = offset + PAGE_SIZE;
  return (
    <span class="pager">
      <IconButton
        icon={ChevronLeft}
        label="Previous page"
        disabled={!offset}
        onClick={() => onTurn(offset - PAGE_SIZE)}
      />
      {offset < kept ? `${formatCount(offset + 1)}–${formatCount(Math.min(end, kept))}` : "Past the end"}
      <IconButton icon={ChevronRight} label="Next page" disabled={end >= kept} onClick={() => onTurn(end)} />
    </span>
  );
}

function Document({ rows }: { rows: Rows }) {
  const text = rows.rows.flatMap((row) => row.cells.filter((cell) => typeof cell === "string")).join("\n");
  return (
    <div class="result">
      <pre class="code document" tabIndex={0}>
        {text}
      </pre>
      <footer>
        <span class="spacer" />
        <CopyButton text={text} />
      </footer>
    </div>
  );
}
