import { signal, type Signal } from "@preact/signals";

// A browser may refuse storage, or have no room. The page then works on, and forgets at a reload.

export function read(storage: "localStorage" | "sessionStorage", key: string): unknown {
  try {
    return JSON.parse(window[storage].getItem(`udfkit.${key}`) ?? "null");
  } catch {
    return null;
  }
}

/** Null removes the key. */
export function write(storage: "localStorage" | "sessionStorage", key: string, value: unknown) {
  try {
    if (value === null) window[storage].removeItem(`udfkit.${key}`);
    else window[storage].setItem(`udfkit.${key}`, JSON.stringify(value));
  } catch (error) {
    console.warn(error);
  }
}

export function storedSignal<T>(storage: "localStorage" | "sessionStorage", key: string, initial: T): Signal<T> {
  const stored = signal((read(storage, key) as T | null) ?? initial);
  stored.subscribe((value) => write(storage, key, value));
  return stored;
}
