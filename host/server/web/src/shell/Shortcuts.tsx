import { signal } from "@preact/signals";
import { useEffect } from "preact/hooks";
import { openInCell } from "../sql/cells";
import { Dialog } from "../ui/Dialog";
import { undo } from "../ui/Toasts";
import { goTo, screen, SCREENS } from "./route";

export const areShortcutsShown = signal(false);

export const MOD = /Mac|iPhone|iPad/.test(navigator.userAgent) ? "⌘" : "Ctrl";

const GROUPS: Record<string, [keys: string, meaning: string][]> = {
  "Outside a text field": [
    ["1 2 3 4", "Go to SQL, Functions, Statements or Produce"],
    ["N", "Add a cell"],
    ["U", "Bring back the cell that was just deleted"],
    ["/", "Go to the screen’s filter or first field"],
    ["?", "Show these shortcuts"],
  ],
  "In a cell": [
    [`${MOD} Enter`, "Run the cell, or the selection"],
    ["Shift Enter", "Run, and go to the next cell"],
    [`${MOD} Shift Enter`, "Run all cells"],
    [`${MOD} .`, "Stop"],
    ["Ctrl Space", "Suggest a name"],
    [`${MOD} /`, "Comment the lines out, or in"],
    ["Esc", "Leave the editor. Tab then moves on, and Enter returns"],
  ],
  "In the tree": [
    ["↑ ↓ ← →", "Move, fold and unfold"],
    ["Enter", "Insert the name"],
    ["Tab", "Go to the item’s actions"],
  ],
  "In Produce": [[`${MOD} Enter`, "Send"]],
};

function onKeyDown(event: KeyboardEvent) {
  const isTyping = (event.target as Element).closest("input, select, textarea, [contenteditable], dialog");
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
  const target = SCREENS[Number(event.key) - 1];
  if (target) {
    goTo(target);
    // The screen is shown by then.
    queueMicrotask(() => document.getElementById(target)?.focus());
  } else if (event.key === "?") areShortcutsShown.value = true;
  else if (event.key.toLowerCase() === "n") openInCell("");
  else if (event.key.toLowerCase() === "u") undo();
  else if (event.key === "/") document.querySelector<HTMLElement>(`#${screen.value} input:not([type=file])`)?.focus();
  else return;
  event.preventDefault();
}

export function Shortcuts() {
  useEffect(() => {
    addEventListener("keydown", onKeyDown);
    return () => removeEventListener("keydown", onKeyDown);
  }, []);

  if (!areShortcutsShown.value) return null;
  return (
    <Dialog title="Keyboard shortcuts" onClose={() => (areShortcutsShown.value = false)}>
      {Object.entries(GROUPS).map(([title, shortcuts]) => (
        <section class="shortcuts">
          <h3 class="eyebrow">{title}</h3>
          <dl>
            {shortcuts.map(([keys, meaning]) => (
              <div>
                <dt>{meaning}</dt>
                <dd>
                  {keys.split(" ").map((key) => (
                    <kbd>{key}</kbd>
                  ))}
                </dd>
              </div>
            ))}
          </dl>
        </section>
      ))}
    </Dialog>
  );
}
