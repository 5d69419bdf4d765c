// The URL's hash is #/SCREEN, or #/SCREEN/SELECTION.

import { batch, signal } from "@preact/signals";

export const SCREENS = ["sql", "functions", "statements", "produce"] as const;
export type Screen = (typeof SCREENS)[number];

export const screen = signal<Screen>("sql");
/** What each screen has open. It is kept while another screen is shown. */
export const selections = { sql: signal(""), functions: signal(""), statements: signal(""), produce: signal("") };

export const linkTo = (target: Screen, selection: string | number = selections[target].value) =>
  `#/${target}${selection ? `/${encodeURIComponent(selection)}` : ""}`;

export function goTo(target: Screen, selection?: string | number) {
  location.hash = linkTo(target, selection);
  // The event comes later, and callers go on to focus what the screen shows.
  readHash();
}

function readHash() {
  const [, name, selection = ""] = location.hash.split("/");
  batch(() => {
    screen.value = SCREENS.find((known) => known === name) ?? "sql";
    selections[screen.value].value = new URLSearchParams(`=${selection}`).get("") ?? "";
  });
}

addEventListener("hashchange", readHash);
readHash();
