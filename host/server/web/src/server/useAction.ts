import { useState } from "preact/hooks";
import type { Problem } from "../protocol";
import { problemOf } from "./request";

interface Progress<T> {
  isBusy?: boolean;
  result?: T;
  problem?: Problem;
}

export type Action<Input extends unknown[], T> = Progress<T> & { start: (...input: Input) => void };

/** The progress and outcome of something that the user starts, one at a time. */
export function useAction<Input extends unknown[], T>(act: (...input: Input) => Promise<T>): Action<Input, T> {
  const [progress, setProgress] = useState<Progress<T>>({});

  function start(...input: Input) {
    if (progress.isBusy) return;
    setProgress({ isBusy: true });
    act(...input).then(
      (result) => setProgress({ result }),
      (error: unknown) => setProgress({ problem: problemOf(error) }),
    );
  }

  return { ...progress, start };
}
