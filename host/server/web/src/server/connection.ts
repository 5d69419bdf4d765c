// Keeps a session open on the server, and notices when the server goes, returns or restarts.

import { batch, computed, signal } from "@preact/signals";
import type { ServerState, SessionChoices } from "../protocol";
import { storedSignal } from "../storage";
import { api } from "./api";
import { hasStatus } from "./request";

const POLL_MILLIS = 500;
const PATIENCE_MILLIS = 10_000;

export const connection = signal<"connecting" | "online" | "lost" | "unauthorized">("connecting");
export const isOnline = computed(() => connection.value === "online");
export const server = signal<ServerState | null>(null);
export const instance = computed(() => server.value?.instance);
export const catalogRevision = computed(() => server.value?.catalogRevision);
export const choices = computed(() => server.value?.session ?? null);
/** Why the session is a new one, until the user has read it. */
export const sessionLoss = signal<"restarted" | "expired" | null>(null);

const session = storedSignal<{ id: string; instance: string } | null>("sessionStorage", "session", null);
export const sessionId = computed(() => session.value?.id ?? "");

export const sleep = (millis: number) => new Promise((resolve) => setTimeout(resolve, millis));

export async function watchServer() {
  for (;;) {
    try {
      await readState();
    } catch (error) {
      connection.value = hasStatus(error, 401) ? "unauthorized" : "lost";
    }
    await sleep(POLL_MILLIS);
  }
}

async function readState() {
  const old = session.value;
  const ask = () => api.state(sessionId.value, AbortSignal.timeout(PATIENCE_MILLIS));
  let state = await ask();
  if (!state.session || state.instance !== old?.instance) {
    // Nothing may use the old session meanwhile.
    connection.value = "connecting";
    session.value = { id: (await api.openSession()).id, instance: state.instance };
    if (old) sessionLoss.value = old.instance === state.instance ? "expired" : "restarted";
    state = await ask();
  }
  batch(() => {
    if (JSON.stringify(state) !== JSON.stringify(server.value)) server.value = state;
    connection.value = "online";
  });
}

export async function choose(changes: Partial<SessionChoices>) {
  await api.choose(sessionId.value, changes);
  const state = server.value;
  if (state?.session) server.value = { ...state, session: { ...state.session, ...changes } };
}
