import { signal } from "@preact/signals";
import { createContext } from "preact";
import { useContext, useEffect, useState } from "preact/hooks";
import type { Problem } from "../protocol";
import { instance, isOnline } from "./connection";
import { hasStatus, problemOf } from "./request";

/** Screens stay mounted while hidden, to keep what was typed in them. They then ask the server nothing. */
export const IsScreenShown = createContext(true);

const isTabShown = signal(!document.hidden);
document.addEventListener("visibilitychange", () => (isTabShown.value = !document.hidden));

const RETRY_MILLIS = 1000;

export interface Fetched<T> {
  /** The last answer. It stays while the next is on its way. */
  data?: T;
  problem?: Problem;
}

interface Options<T> {
  /** Waits this long first, so that typing makes one request. */
  debounce?: number;
  /** After how many milliseconds to ask again, if at all. */
  repeat?: (data: T) => number | false;
  isPaused?: boolean;
}

/** Calls `load` whenever `inputs` change. Requests never overlap: a new one aborts the one before. */
export function useFetch<T>(
  load: (signal: AbortSignal) => Promise<T>,
  inputs: unknown[],
  { debounce = 0, repeat, isPaused = false }: Options<T> = {},
): Fetched<T> {
  const [fetched, setFetched] = useState<Fetched<T>>({});
  const isWanted = useContext(IsScreenShown) && isTabShown.value && isOnline.value && !isPaused;

  useEffect(() => {
    if (!isWanted) return;
    const controller = new AbortController();
    const askIn = (millis: number) => window.setTimeout(() => void ask(), millis);
    let timer = askIn(debounce);

    async function ask() {
      try {
        const data = await load(controller.signal);
        if (controller.signal.aborted) return;
        setFetched({ data });
        const millis = repeat?.(data);
        if (millis) timer = askIn(millis);
      } catch (error) {
        if (controller.signal.aborted) return;
        // The banner tells of a lost server, and what was last seen stays.
        if (hasStatus(error, 0)) timer = askIn(RETRY_MILLIS);
        else setFetched({ problem: problemOf(error) });
      }
    }

    return () => {
      controller.abort();
      clearTimeout(timer);
    };
  }, [isWanted, instance.value, ...inputs]);

  return fetched;
}
