import { ChevronsUpDown, Radio, Table2 } from "lucide-preact";
import { useEffect, useId, useState } from "preact/hooks";
import { findTable, labelOf, producibleTables } from "./targets";

function suggestionsFor(text: string) {
  const tables = producibleTables()
    .filter(({ name, topic }) => `${name} ${topic ?? ""}`.toLowerCase().includes(text.toLowerCase()))
    .sort((a, b) => Number(b.name === text) - Number(a.name === text))
    .map(({ sqlName, name, topic, kind, catalog, database }) => ({
      value: sqlName,
      label: name,
      detail: `${kind} · ${catalog}.${database}`,
      Icon: topic ? Radio : Table2,
    }));
  return !text || findTable(text)
    ? tables
    : [...tables, { value: text, label: text, detail: "try as a topic", Icon: Radio }];
}

export function TargetBox({ selection, onChoose }: { selection: string; onChoose: (text: string) => void }) {
  const id = useId();
  const [typed, setTyped] = useState<string | null>(null);
  // The suggestion that Enter takes, or null while the list is closed.
  const [active, setActive] = useState<number | null>(null);
  const suggestions = suggestionsFor(typed?.trim() ?? "");
  const isOpen = active !== null && suggestions.length > 0;
  const activeId = isOpen ? `${id}-${active}` : undefined;
  useEffect(() => document.getElementById(activeId ?? "")?.scrollIntoView({ block: "nearest" }), [activeId]);

  function close(choice?: string) {
    if (choice !== undefined) onChoose(choice);
    setTyped(null);
    setActive(null);
  }

  function onKeyDown(event: KeyboardEvent) {
    const last = suggestions.length - 1;
    if (event.key === "ArrowDown") setActive(active === null || active >= last ? 0 : active + 1);
    else if (event.key === "ArrowUp") setActive(active ? active - 1 : last);
    else if (event.key === "Enter" && isOpen) {
      // The form below is still that of the last choice, so this must not send it.
      event.stopPropagation();
      close(suggestions[active]?.value);
    } else if (event.key === "Escape") close();
    else return;
    event.preventDefault();
  }

  return (
    <div class="field combobox">
      <label for={id}>Table or topic</label>
      <input
        id={id}
        type="text"
        role="combobox"
        aria-autocomplete="list"
        aria-expanded={isOpen}
        aria-controls={`${id}-list`}
        aria-activedescendant={activeId}
        autocomplete="off"
        spellcheck={false}
        placeholder="Choose one, or type a topic’s name"
        value={typed ?? labelOf(selection)}
        onInput={(event) => {
          setTyped(event.currentTarget.value);
          setActive(0);
        }}
        onFocus={(event) => event.currentTarget.select()}
        onClick={() => setActive(0)}
        onBlur={() => close(typed?.trim())}
        onKeyDown={onKeyDown}
      />
      <ChevronsUpDown />
      {/* A press must not take the focus, which would close the list before the click. */}
      <ul
        id={`${id}-list`}
        role="listbox"
        aria-label="Suggestions"
        hidden={!isOpen}
        onMouseDown={(event) => event.preventDefault()}
      >
        {suggestions.map(({ value, label, detail, Icon }, index) => (
          <li id={`${id}-${index}`} role="option" aria-selected={index === active} onClick={() => close(value)}>
            <Icon /> <span class="label">{label}</span> <span class="detail">{detail}</span>
          </li>
        ))}
      </ul>
    </div>
  );
}
