interface Props<T> {
  label: string;
  options: { value: T; label: string; title?: string }[];
  value: T;
  onChange: (value: T) => void;
  /** Tabs change what is shown. Otherwise it is a setting. */
  isTabs?: boolean;
}

const STEPS: Partial<Record<string, number>> = { ArrowLeft: -1, ArrowUp: -1, ArrowRight: 1, ArrowDown: 1 };

/** One choice of a few, with one stop for Tab and the arrow keys within. */
export function Segments<T extends string | number>({ label, options, value, onChange, isTabs }: Props<T>) {
  function onKeyDown(event: KeyboardEvent & { currentTarget: HTMLElement }) {
    const step = STEPS[event.key];
    if (!step) return;
    event.preventDefault();
    const index = (options.findIndex((option) => option.value === value) + step + options.length) % options.length;
    const button = event.currentTarget.querySelectorAll("button")[index];
    button?.focus();
    button?.click();
  }

  return (
    <div class="segments" role={isTabs ? "tablist" : "radiogroup"} aria-label={label} onKeyDown={onKeyDown}>
      {options.map((option) => {
        const isChosen = option.value === value;
        return (
          <button
            key={option.value}
            type="button"
            role={isTabs ? "tab" : "radio"}
            {...{ [isTabs ? "aria-selected" : "aria-checked"]: isChosen }}
            tabIndex={isChosen ? 0 : -1}
            title={option.title}
            onClick={() => onChange(option.value)}
          >
            {option.label}
          </button>
        );
      })}
    </div>
  );
}
