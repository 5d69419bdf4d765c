import { json } from "@codemirror/lang-json";
import { Check, Dices } from "lucide-preact";
import { Editor } from "../editor/Editor";
import type { Target } from "../protocol";
import { api } from "../server/api";
import { useFetch } from "../server/useFetch";
import { Button } from "../ui/Button";
import { plural } from "../ui/format";
import { attempt } from "../ui/Toasts";
import { RENTAL_SAMPLES } from "../walkthroughs/rentalSamples";

const MOST_PROBLEMS = 5;

interface Props {
  target: Target;
  name: string;
  payload: string;
  onChange: (payload: string) => void;
}

export function PayloadEditor({ target, name, payload, onChange }: Props) {
  const { data, problem } = useFetch(
    async (signal) => ({ payload, ...(await api.checkPayload(target, payload, signal)) }),
    [payload],
    { debounce: 200 },
  );
  const problems = data?.problems ?? [];
  const makeUp = async () => onChange((await api.examplePayload(target)).payload);

  return (
    <div class="field payload">
      <div class="row">
        <Button icon={Dices} onClick={() => attempt(makeUp())}>
          Make one up
        </Button>
        {RENTAL_SAMPLES.filter(({ table }) => name.split(".").at(-1) === table).map((sample) => (
          <Button onClick={() => onChange(sample.payload)}>{sample.label}</Button>
        ))}
      </div>
      <Editor
        label="JSON of a record, or of an array of records"
        text={payload}
        extensions={json()}
        marks={data?.payload === payload ? problems : []}
        onChange={onChange}
      />
      <div class="verdict" role="status">
        {problem && <p class="field-error">{problem.message}</p>}
        {problems.slice(0, MOST_PROBLEMS).map(({ path, message }) => (
          <p class="field-error">
            {path && <code>{path}: </code>}
            {message}
          </p>
        ))}
        {problems.length > MOST_PROBLEMS && <p class="muted">and {problems.length - MOST_PROBLEMS} more</p>}
        {data && !problems.length && (
          <p class="fits">
            <Check /> {plural(data.records, "record")} ready to send
          </p>
        )}
      </div>
    </div>
  );
}
