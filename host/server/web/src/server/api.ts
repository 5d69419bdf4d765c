// A function for each route of protocol.ts.

import type * as P from "../protocol";
import { json, send } from "./request";

export type View = "table" | "changes";

type Query = Record<string, string | number | boolean>;

const withQuery = (path: string, query: Query) =>
  `${path}?${new URLSearchParams(Object.entries(query).map(([key, value]) => [key, String(value)])).toString()}`;

const get = <T>(path: string, query?: Query, signal?: AbortSignal) =>
  json<T>("GET", query ? withQuery(path, query) : path, undefined, signal);

const cellPath = (name: string) => `api/cells/${encodeURIComponent(name)}`;

export const api = {
  state: (session: string | null, signal: AbortSignal) =>
    get<P.ServerState>("api/state", session ? { session } : undefined, signal),
  openSession: () => json<{ id: string }>("POST", "api/sessions", {}),
  choose: (session: string, choices: Partial<P.SessionChoices>) => send("PUT", `api/sessions/${session}`, choices),
  catalog: (session: string, topics: boolean, signal: AbortSignal) =>
    get<P.Catalog>(`api/sessions/${session}/catalog`, topics ? { topics } : undefined, signal),
  call: (session: string, call: P.CallRequest, signal?: AbortSignal) =>
    json<P.CallOutcome>("POST", `api/sessions/${session}/calls`, call, signal),
  runScript: (session: string, sql: string) =>
    json<{ statements: number[] }>("POST", `api/sessions/${session}/scripts`, { sql }),

  statements: (ids?: number[], signal?: AbortSignal) =>
    get<P.Statement[]>("api/statements", ids && { ids: ids.join() }, signal),
  statement: (id: number, signal?: AbortSignal) => get<P.StatementDetails>(`api/statements/${id}`, undefined, signal),
  stop: (id: number) => send("POST", `api/statements/${id}/stop`, {}),
  freeRows: (id: number) => send("DELETE", `api/statements/${id}/rows`),
  rows: (id: number, page: { view: View; offset: number; limit: number }, signal: AbortSignal) =>
    get<P.Rows | null>(`api/statements/${id}/rows`, page, signal),
  downloadUrl: (id: number, view: View, format: string) => withQuery(`api/statements/${id}/download`, { view, format }),

  cells: () => get<P.SavedCell[]>("api/cells"),
  orderCells: (order: string[]) => send("PUT", "api/cells", { order }),
  saveCell: (name: string, sql: string, revision: string | null) =>
    json<{ revision: string }>("PUT", cellPath(name), { sql, revision }),
  deleteCell: (name: string) => send("DELETE", cellPath(name)),

  artifacts: (signal: AbortSignal) => get<P.StoredArtifact[]>("api/artifacts", undefined, signal),
  storeArtifact: (name: string, file: Blob) =>
    json<P.StoredArtifact>("POST", withQuery("api/artifacts", { name }), file),
  jar: (artifact: string, javaPackage: string) => send("GET", withQuery("api/jar", { artifact, package: javaPackage })),
  buildExampleCrate: () => send("POST", "api/example-crate", {}),

  produce: (target: P.Target, count: number) => json<P.ProduceJob>("POST", "produce", { ...target, count }),
  produceCustom: (target: P.Target, payload: string, count: number) =>
    json<P.ProduceJob>("POST", "produce/custom", { ...target, payload, count }),
  checkPayload: (target: P.Target, payload: string, signal: AbortSignal) =>
    json<P.PayloadCheck>("POST", "produce/check", { ...target, payload }, signal),
  jobs: (signal: AbortSignal) => get<P.ProduceJob[]>("produce/jobs", undefined, signal),
  job: (id: number) => get<P.ProduceJob>(`produce/jobs/${id}`),
  examplePayload: (target: P.Target, signal?: AbortSignal) =>
    get<{ payload: string }>("api/produce/example", target, signal),
  latestRecords: (target: P.Target, signal: AbortSignal) => get<P.LatestRecords>("api/produce/latest", target, signal),
};
