import { computed, effect, signal } from "@preact/signals";
import type { Catalog, Problem } from "../protocol";
import { api } from "./api";
import { catalogRevision, choices, isOnline, sessionId } from "./connection";
import { problemOf } from "./request";

export const catalog = signal<Catalog | null>(null);
export const catalogProblem = signal<Problem | null>(null);
export const isCatalogLoading = signal(false);

const refreshes = signal(0);
export const refreshCatalog = () => refreshes.value++;

/** Differs whenever the catalog has to be read again. */
const version = computed(() =>
  JSON.stringify([catalogRevision.value, refreshes.value, choices.value?.catalog, choices.value?.database]),
);

export function watchCatalog() {
  let lastSession = "";
  effect(() => {
    if (!isOnline.value || !version.value) return;
    if (lastSession !== sessionId.value) catalog.value = null;
    lastSession = sessionId.value;
    const controller = new AbortController();
    void load(lastSession, controller.signal);
    return () => controller.abort();
  });
}

/** Topics can take seconds, so the rest is shown first. */
async function load(session: string, signal: AbortSignal) {
  isCatalogLoading.value = true;
  try {
    catalog.value = withKnownTopics(await api.catalog(session, false, signal));
    catalogProblem.value = null;
    catalog.value = await api.catalog(session, true, signal);
  } catch (error) {
    if (signal.aborted) return;
    catalogProblem.value = problemOf(error);
  }
  isCatalogLoading.value = false;
}

/** Keeps the topics of the last reading, so that they do not blink out of the tree at each reload. */
function withKnownTopics(fresh: Catalog): Catalog {
  const listed = new Set(fresh.tables.map((table) => table.sqlName));
  const topics = catalog.value?.tables.filter((table) => table.topic === table.name && !listed.has(table.sqlName));
  return { ...fresh, tables: [...fresh.tables, ...(topics ?? [])] };
}
