import { Mails, Truck } from "lucide-preact";
import { api } from "../server/api";
import { catalog } from "../server/catalog";
import { choose, server, sleep } from "../server/connection";
import { addCell, cellNamed, type Cell } from "../sql/cells";
import { runAll } from "../sql/running";
import { storedSignal } from "../storage";
import { attempt } from "../ui/Toasts";
import asJson from "./emails/as-json.sql?raw";
import customers from "./emails/customers.sql?raw";
import oneEach from "./emails/one-each.sql?raw";
import documents from "./rentals/documents.sql?raw";
import pipeline from "./rentals/pipeline.sql?raw";
import tables from "./rentals/tables.sql?raw";

export const WALKTHROUGHS = {
  emails: {
    title: "Email walkthrough",
    summary: "Stream made-up customers through a Rust function that turns a JSON array into a row for each email.",
    Icon: Mails,
    cells: { "emails-customers": customers, "emails-as-json": asJson, "emails-one-each": oneEach },
  },
  rentals: {
    title: "Rental pipeline",
    summary: "Join orders and jobs into nested documents. Produce a record, and watch its document change.",
    Icon: Truck,
    cells: { "rentals-tables": tables, "rentals-pipeline": pipeline, "rentals-documents": documents },
  },
};

export type Walkthrough = keyof typeof WALKTHROUGHS;

/** The one whose guide is shown. */
export const guided = storedSignal<Walkthrough | null>("sessionStorage", "guide", null);

/** Adds those that are missing. The others stay as the user left them. */
export const cellsOf = (name: Walkthrough): Cell[] =>
  Object.entries(WALKTHROUGHS[name].cells).map(([cell, sql]) => cellNamed(cell) ?? addCell(cell, sql.trimEnd()));

export function openWalkthrough(name: Walkthrough) {
  const cells = cellsOf(name);
  for (const cell of cells) cell.isUnfolded.value = true;
  cells[0]?.reveal();
  // It builds while the user reads.
  if (name === "emails") attempt(provideEmailFunction());
  guided.value = name;
}

export async function runWalkthrough(name: Walkthrough) {
  await choose({ mode: "streaming" });
  if (name === "emails") await provideEmailFunction();
  if (!(await runAll(cellsOf(name)))) throw new Error("A cell did not run to its end. Its result tells why.");
}

export const EMAIL_FUNCTION = "normalize_json_array";

export const hasEmailFunction = () => !!catalog.value?.functions.some(({ name }) => name === EMAIL_FUNCTION);

export const isBuilding = () => !!server.value?.builds.some(({ state }) => state === "building");

let emailBuild: Promise<void> | null = null;

async function provideEmailFunction() {
  if (!hasEmailFunction()) await (emailBuild ??= buildEmailFunction().finally(() => (emailBuild = null)));
}

async function buildEmailFunction() {
  await api.buildExampleCrate();
  // The build shows in the next state, and its function in the catalog after that.
  for (let idlePolls = 0; !hasEmailFunction();) {
    await sleep(250);
    idlePolls = isBuilding() ? 0 : idlePolls + 1;
    if (idlePolls > 20) throw new Error(`The build did not give ${EMAIL_FUNCTION}. The top bar has its output.`);
  }
}
