import { SquareTerminal } from "lucide-preact";
import { Code } from "../editor/Code";
import { Button, CopyButton } from "../ui/Button";
import { Panel } from "../ui/Panel";
import { openInCell } from "./cells";

/** SQL on another screen, with the ways to take it along. `name` is for the cell. */
export function SqlPanel({ sql, name }: { sql: string; name: string }) {
  const actions = (
    <>
      <CopyButton text={sql} />
      <Button kind="quiet" icon={SquareTerminal} onClick={() => openInCell(sql, name)}>
        Open in a cell
      </Button>
    </>
  );
  return (
    <Panel title="SQL" aside={actions}>
      <Code sql={sql} />
    </Panel>
  );
}
