interface Props {
  label: string;
  placeholder?: string;
  value: string;
  onChange: (value: string) => void;
}

/** The matches follow the toolbar that the box is in. */
function goToMatches(event: KeyboardEvent & { currentTarget: HTMLElement }) {
  if (event.key !== "ArrowDown" && event.key !== "Enter") return;
  event.preventDefault();
  event.currentTarget.parentElement?.nextElementSibling?.querySelector<HTMLElement>("[tabindex='0'], a")?.focus();
}

export function FilterBox({ label, placeholder = "Filter", value, onChange }: Props) {
  return (
    <input
      type="search"
      aria-label={label}
      placeholder={placeholder}
      value={value}
      onInput={(event) => onChange(event.currentTarget.value)}
      onKeyDown={goToMatches}
    />
  );
}
