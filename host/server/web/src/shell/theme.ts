import { computed, effect, signal } from "@preact/signals";
import { storedSignal } from "../storage";

type Theme = "light" | "dark";

const darkQuery = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = signal<Theme>(darkQuery.matches ? "dark" : "light");
darkQuery.addEventListener("change", ({ matches }) => (systemTheme.value = matches ? "dark" : "light"));

const chosenTheme = storedSignal<Theme | null>("localStorage", "theme", null);
const theme = computed(() => chosenTheme.value ?? systemTheme.value);
export const otherTheme = computed(() => (theme.value === "dark" ? "light" : "dark"));

/** Going back to the system's theme follows the system again. */
export function toggleTheme() {
  chosenTheme.value = otherTheme.value === systemTheme.value ? null : otherTheme.value;
}

effect(() => {
  document.documentElement.dataset.theme = theme.value;
});
