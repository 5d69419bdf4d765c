import type { Problem } from "../protocol";

export class RequestError extends Error {
  constructor(
    /** 0 if the server did not answer. */
    readonly status: number,
    readonly problem: Problem,
  ) {
    super(problem.message);
  }
}

const plainProblem = (message: string): Problem => ({ message, notes: [], help: null, backtrace: [], range: null });

export function problemOf(error: unknown): Problem {
  if (error instanceof RequestError) return error.problem;
  return plainProblem(error instanceof Error ? error.message : String(error));
}

export const hasStatus = (error: unknown, status: number) => error instanceof RequestError && error.status === status;

export async function send(method: string, path: string, body?: object, signal?: AbortSignal): Promise<Response> {
  const content =
    body instanceof Blob
      ? { body, headers: { "Content-Type": "application/wasm" } }
      : body && { body: JSON.stringify(body), headers: { "Content-Type": "application/json" } };
  const response = await fetch(path, { method, signal, cache: "no-store", ...content }).catch(() => {
    throw new RequestError(0, plainProblem("The server did not answer."));
  });
  if (response.ok) return response;
  const answer = (await response.json().catch(() => null)) as { error?: Problem } | null;
  throw new RequestError(response.status, answer?.error ?? plainProblem(`The server answered ${response.status}.`));
}

export async function json<T>(method: string, path: string, body?: object, signal?: AbortSignal): Promise<T> {
  return (await (await send(method, path, body, signal)).json()) as T;
}
