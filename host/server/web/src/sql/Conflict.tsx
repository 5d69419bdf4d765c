import { Code } from "../editor/Code";
import { Button } from "../ui/Button";
import { Notice } from "../ui/Notice";
import type { Cell } from "./cells";
import { resolveConflict } from "./saving";

export function Conflict({ cell }: { cell: Cell }) {
  const file = cell.conflict.value;
  if (!file) return null;
  return (
    <Notice tone="warning">
      <strong>{file.name}.sql has changed elsewhere while you edited it.</strong>
      <p>The file now has this. Your version is in the editor below.</p>
      <Code sql={file.sql} />
      <div class="row">
        <Button onClick={() => resolveConflict(cell, file, "both")}>Keep both</Button>
        <Button onClick={() => resolveConflict(cell, file, "cell")}>Keep mine</Button>
        <Button onClick={() => resolveConflict(cell, file, "file")}>Use the file’s</Button>
      </div>
    </Notice>
  );
}
