import { execFileSync, spawn, type ChildProcess } from "node:child_process";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { SavedCell, Statement } from "../../src/protocol";
import { CHECKOUT, end, firstLine, UDFKIT } from "./programs";

// Both are shared with Cargo's tests, so that the SDK's dependencies and the Java adapters are built once.
const TARGET = join(CHECKOUT, "target");
const BUILDS = join(TARGET, "tmp");

// Cargo would take a crate of the same name for this one, and the tutorial has a `shop`.
export const SHOP = join(BUILDS, "page/webshop");
export const SHOP_WASM = join(TARGET, "udfkit/test/webshop.wasm");
export const SHOP_SOURCE = readFileSync(join(import.meta.dirname, "shop.rs"), "utf8");

export const writeShop = (source: string) => writeFileSync(join(SHOP, "src/lib.rs"), source);

/** A crate from `udfkit new`, with the functions of shop.rs. */
export function makeShop() {
  mkdirSync(BUILDS, { recursive: true });
  execFileSync(UDFKIT, [existsSync(SHOP) ? "upgrade" : "new", SHOP], { stdio: "pipe" });
  writeShop(SHOP_SOURCE);
}

/** The real `udfkit serve`, with a home and cells of its own. */
export class Server {
  readonly folder = mkdtempSync(join(tmpdir(), "udfkit-workspace-"));
  url = "";
  process?: ChildProcess;

  constructor() {
    // These folders of a home hold only what was built, which takes a minute to build again.
    mkdirSync(join(this.folder, "home"));
    for (const name of ["cache", "examples", "flink"]) {
      mkdirSync(join(BUILDS, name), { recursive: true });
      symlinkSync(join(BUILDS, name), join(this.folder, "home", name));
    }
  }

  /** Starting it again keeps its port. */
  async start(options: string[] = [], variables: Record<string, string> = {}) {
    const port = this.url ? new URL(this.url).port : "0";
    const noKafka = { KAFKA_BOOTSTRAP_SERVERS: undefined, SCHEMA_REGISTRY_URL: undefined };
    const own = { UDFKIT_HOME: join(this.folder, "home"), CARGO_TARGET_DIR: TARGET };
    this.process = spawn(UDFKIT, ["serve", ...options, "--port", port, "--cells", join(this.folder, "cells")], {
      cwd: this.folder,
      env: { ...process.env, ...noKafka, ...own, ...variables },
    });
    this.url = await firstLine(this.process);
  }

  stop = () => end(this.process);

  async remove() {
    await this.stop();
    rmSync(this.folder, { recursive: true });
  }

  cellFile = (name: string) => join(this.folder, "cells", `${name}.sql`);

  /** Undefined if there is no such file. */
  readCell = (name: string) =>
    existsSync(this.cellFile(name)) ? readFileSync(this.cellFile(name), "utf8") : undefined;

  /** Leaves the next test no cells, and nothing running. */
  async reset() {
    const get = async <T>(path: string) => (await (await fetch(this.url + path)).json()) as T;
    for (const { name } of await get<SavedCell[]>("api/cells")) rmSync(this.cellFile(name));
    for (const { id, state } of await get<Statement[]>("api/statements")) {
      if (state === "running") await fetch(`${this.url}api/statements/${id}/stop`, { method: "POST" });
    }
  }
}
