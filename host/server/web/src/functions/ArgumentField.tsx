import { useId } from "preact/hooks";
import type { Parameter } from "../protocol";

export interface Argument {
  parameter: Parameter;
  /** It is kept while the call uses NULL or the default. */
  text: string;
  use: "text" | "null" | "default";
}

interface Props {
  argument: Argument;
  error?: string;
  onChange: (argument: Argument) => void;
}

export function ArgumentField({ argument, error, onChange }: Props) {
  const id = useId();
  const { parameter, text, use } = argument;
  const { name, type, input, isSecret, isVariadic, isConstant } = parameter;
  const standIn = { text: undefined, null: "NULL", default: parameter.default ?? "" }[use];
  const control = {
    id,
    value: use === "text" ? text : "",
    placeholder: standIn,
    spellcheck: false,
    "aria-invalid": !!error,
    "aria-describedby": error && `${id}-error`,
    onInput: (event: { currentTarget: { value: string } }) =>
      onChange({ parameter, text: event.currentTarget.value, use: "text" }),
  };

  const toggle = (other: Argument["use"], label: string) => (
    <button
      class="switch"
      aria-label={`${label} for ${name}`}
      aria-pressed={use === other}
      onClick={() => onChange({ ...argument, use: use === other ? "text" : other })}
    >
      {label}
    </button>
  );

  return (
    <div class="field argument">
      <div class="row">
        <label for={id}>{name}</label>
        <small title={type}>
          {[type, isVariadic && "a JSON array", isConstant && "constant"].filter(Boolean).join(" · ")}
        </small>
        {parameter.default !== null && toggle("default", "Default")}
        {toggle("null", "NULL")}
      </div>
      {isSecret ? (
        <input type="password" autocomplete="off" {...control} />
      ) : input === "boolean" ? (
        <select {...control} value={use === "text" ? text.toLowerCase() : ""}>
          {use !== "text" && <option value="">{standIn}</option>}
          <option value="true">TRUE</option>
          <option value="false">FALSE</option>
        </select>
      ) : input === "number" ? (
        <input type="text" inputMode="decimal" autocomplete="off" {...control} />
      ) : (
        <textarea rows={1} {...control} />
      )}
      {error && (
        <p id={`${id}-error`} class="field-error">
          {error}
        </p>
      )}
    </div>
  );
}
