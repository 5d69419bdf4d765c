import type { SessionChoices } from "../protocol";
import { catalog } from "../server/catalog";
import { choices, choose } from "../server/connection";
import { Segments } from "../ui/Segments";
import { attempt } from "../ui/Toasts";

const MODES: { value: SessionChoices["mode"]; label: string; title: string }[] = [
  { value: "streaming", label: "Streaming", title: "A query follows its tables until you stop it" },
  { value: "snapshot", label: "Snapshot", title: "A query reads the rows that its tables have now, and ends" },
];

export function Pickers() {
  const current = choices.value;
  if (!current) return null;
  const databases = catalog.value?.databases ?? [];
  const namesIn = (name: string) => databases.filter((one) => one.catalog === name).map((one) => one.name);
  return (
    <>
      <div class="pickers">
        <Picker
          label="Catalog"
          value={current.catalog}
          options={databases.map((database) => database.catalog)}
          onChange={(name) => attempt(choose({ catalog: name, database: namesIn(name)[0] }))}
        />
        <Picker
          label="Database"
          value={current.database}
          options={namesIn(current.catalog)}
          onChange={(database) => attempt(choose({ database }))}
        />
      </div>
      <Segments label="Mode" options={MODES} value={current.mode} onChange={(mode) => attempt(choose({ mode }))} />
    </>
  );
}

function Picker(props: { label: string; value: string; options: string[]; onChange: (value: string) => void }) {
  return (
    <label class="picker">
      <span>{props.label}</span>
      <select
        aria-label={props.label}
        value={props.value}
        onChange={(event) => props.onChange(event.currentTarget.value)}
      >
        {[...new Set([...props.options, props.value])].map((name) => (
          <option key={name} value={name}>
            {name}
          </option>
        ))}
      </select>
    </label>
  );
}
