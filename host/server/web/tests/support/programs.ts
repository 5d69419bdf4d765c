import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { createInterface } from "node:readline";

export const CHECKOUT = resolve(import.meta.dirname, "../../../../..");
export const UDFKIT = resolve(process.env.UDFKIT ?? join(CHECKOUT, "target/debug/udfkit"));

export function findProgram(...names: string[]): string | undefined {
  const folders = process.env.PATH?.split(delimiter) ?? [];
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
}

/** CI must have a JDK and Maven, so there their absence fails a test rather than skips it. */
export const lacksJava = !process.env.CI && !(findProgram("java") && findProgram("mvn"));

/** The first line of a program's standard output. If it ends without one, the error has its standard error. */
export async function firstLine(child: ChildProcess): Promise<string> {
  let errors = "";
  child.stderr?.on("data", (chunk: Buffer) => (errors += chunk.toString()));
  if (child.stdout) for await (const line of createInterface(child.stdout)) return line;
  throw new Error(`${child.spawnfile} ended early:\n${errors}`);
}

export async function end(child: ChildProcess | undefined, signal: NodeJS.Signals = "SIGTERM") {
  if (child?.exitCode !== null || child.signalCode) return;
  child.kill(signal);
  await once(child, "exit");
}
