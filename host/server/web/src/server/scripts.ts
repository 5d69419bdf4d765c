import type { Statement } from "../protocol";
import { api } from "./api";
import { sleep } from "./connection";

export const isActive = ({ state }: Statement) => state === "pending" || state === "running";

/** The statements that the server still has, in the order of their script. */
export async function readStatements(ids: number[], signal?: AbortSignal): Promise<Statement[]> {
  return ids.length ? (await api.statements(ids, signal)).sort((a, b) => a.id - b.id) : [];
}

/** Waits until each statement has ended or runs without end. */
export async function settled(ids: number[]): Promise<Statement[]> {
  for (;;) {
    const statements = await readStatements(ids);
    if (statements.every((one) => !isActive(one) || (one.state === "running" && one.isUnbounded))) return statements;
    await sleep(100);
  }
}
