// What the tree shows of the catalog.

import {
  Braces,
  Brackets,
  Clock,
  Database,
  Hash,
  Type,
  Eye,
  FlaskConical,
  FolderCode,
  KeyRound,
  Play,
  Radio,
  Send,
  SquareFunction,
  Table2,
  type LucideIcon,
} from "lucide-preact";
import { functionName, isInCurrentDatabase, quoteName, tableName } from "../../editor/flink";
import { signatureOf } from "../../functions/signature";
import type { Catalog, Column, Table, UserFunction } from "../../protocol";
import { goTo } from "../../shell/route";
import { attempt } from "../../ui/Toasts";
import { openInCell } from "../cells";
import { runCell } from "../running";

export interface TreeNode {
  label: string;
  icon: LucideIcon;
  detail?: string;
  title?: string;
  /** Its name in SQL. */
  sql?: string;
  actions?: { label: string; icon: LucideIcon; run: () => void }[];
  children: TreeNode[];
  startsOpen?: boolean;
}

export function catalogNodes({ databases, tables, functions }: Catalog): TreeNode[] {
  const databaseNodes = databases.map(({ catalog, name }) => {
    const inside = tables.filter((table) => table.catalog === catalog && table.database === name);
    const isCurrent = isInCurrentDatabase({ catalog, database: name });
    return {
      label: name,
      icon: Database,
      detail: inside.length ? catalog : `${catalog} · empty`,
      title: `${catalog}.${name}`,
      children: inside.map(tableNode),
      startsOpen: isCurrent || inside.length <= 10,
    };
  });
  const detail = functions.length ? undefined : "none";
  return [
    ...databaseNodes,
    { label: "Functions", icon: FolderCode, detail, children: functions.map(functionNode), startsOpen: true },
  ];
}

function tableNode(table: Table): TreeNode {
  const sql = tableName(table);
  const query = () => attempt(runCell(openInCell(`SELECT * FROM ${sql};`, table.name)));
  const produce = { label: "Produce to", icon: Send, run: () => goTo("produce", table.sqlName) };
  return {
    label: table.name,
    icon: table.kind === "view" ? Eye : table.topic ? Radio : Table2,
    detail: table.kind,
    sql,
    actions: [{ label: "Query", icon: Play, run: query }, ...(table.takesRecords ? [produce] : [])],
    children: table.columns.map((column) => columnNode(column, "", table.primaryKey.includes(column.name))),
  };
}

function iconOf({ type, isNumeric }: Column): LucideIcon {
  if (isNumeric) return Hash;
  if (/^(ARRAY|MULTISET)/.test(type)) return Brackets;
  if (/^(ROW|MAP)/.test(type)) return Braces;
  return /^(TIME|DATE|INTERVAL)/.test(type) ? Clock : Type;
}

function columnNode(column: Column, path: string, isKey = false): TreeNode {
  const { name, type, fields } = column;
  const sql = path + quoteName(name);
  const inner = type.startsWith("ARRAY") ? `${sql}[1].` : `${sql}.`;
  const children = fields.map((field) => columnNode(field, inner));
  const detail = /^[A-Z_]*/.exec(type)?.[0];
  return { label: name, icon: isKey ? KeyRound : iconOf(column), detail, title: `${name} ${type}`, sql, children };
}

const functionNode = (udf: UserFunction): TreeNode => ({
  label: udf.name,
  icon: SquareFunction,
  detail: udf.kind,
  title: udf.overloads.map((overload) => udf.name + signatureOf(overload)).join("\n"),
  sql: functionName(udf),
  actions: [{ label: "Try", icon: FlaskConical, run: () => goTo("functions", functionName(udf)) }],
  children: [],
});

/** The nodes that match, with those above them opened. */
export function filterNodes(nodes: TreeNode[], filter: string): TreeNode[] {
  return nodes.flatMap((node) => {
    if (node.label.toLowerCase().includes(filter)) return [node];
    const children = filterNodes(node.children, filter);
    return children.length ? [{ ...node, children, startsOpen: true }] : [];
  });
}
