import { Check, FastForward, Send, X } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useEffect, useState } from "preact/hooks";
import { quoteName } from "../editor/flink";
import { completion } from "../produce/jobs";
import { api } from "../server/api";
import { instance } from "../server/connection";
import { useAction } from "../server/useAction";
import { linkTo } from "../shell/route";
import { Button, IconButton } from "../ui/Button";
import { Notice, ProblemNotice } from "../ui/Notice";
import { RENTAL_SAMPLES, type Sample } from "./rentalSamples";
import {
  cellsOf,
  EMAIL_FUNCTION,
  guided,
  hasEmailFunction,
  isBuilding,
  runWalkthrough,
  WALKTHROUGHS,
  type Walkthrough,
} from "./walkthroughs";

/** The steps of a walkthrough, beside its cells, so that their effect can be watched. */
export function Guide() {
  const name = guided.value;
  if (!name) return null;
  return (
    <aside class="guide" aria-label="Guide">
      <header>
        <h2>{WALKTHROUGHS[name].title}</h2>
        <IconButton icon={X} label="Close the guide" onClick={() => (guided.value = null)} />
      </header>
      <Steps key={`${name}/${instance.value ?? ""}`} name={name} />
    </aside>
  );
}

function Steps({ name }: { name: Walkthrough }) {
  const [done, setDone] = useState(0);
  const step = (index: number) => ({ isDone: index < done, isNext: index === done, onDone: () => setDone(index + 1) });
  useEffect(() => document.querySelector(".guide [aria-current=step]")?.scrollIntoView({ block: "nearest" }), [done]);

  return (
    <ol>
      <Step
        title="Run the three cells"
        {...step(0)}
        action={{ label: "Run all", icon: FastForward, run: () => runWalkthrough(name) }}
      >
        <p>They create the tables, start an insert, and follow its output.</p>
        {name === "emails" && !hasEmailFunction() && <BuildNote />}
      </Step>
      {name === "rentals"
        ? RENTAL_SAMPLES.map((sample, index) => <SampleStep sample={sample} {...step(index + 1)} />)
        : EMAIL_TIPS.map(({ title, text }) => (
            <Step title={title}>
              <p>{text}</p>
            </Step>
          ))}
    </ol>
  );
}

const EMAIL_TIPS = [
  {
    title: "Read the changelog",
    text: "When a customer comes again, the old emails are retracted. The Changelog tab shows it.",
  },
  {
    title: "Try the function",
    text: (
      <>
        Call <a href={linkTo("functions", EMAIL_FUNCTION)}>{EMAIL_FUNCTION}</a> as you type, with broken JSON too.
      </>
    ),
  },
  {
    title: "See what it costs",
    text: (
      <>
        The <a href={linkTo("statements", "")}>query’s details</a> have its rate, and the time in the function.
      </>
    ),
  },
];

function BuildNote() {
  if (!isBuilding()) return <p>The server first builds the function.</p>;
  return (
    <Notice tone="info">
      Building the function. The first build can take a minute.
      <progress aria-label="Build" />
    </Notice>
  );
}

interface Progress {
  isDone?: boolean;
  isNext?: boolean;
  onDone?: () => void;
}

function SampleStep({ sample, ...progress }: Progress & { sample: Sample }) {
  const [payload, setPayload] = useState(sample.payload);

  async function run() {
    cellsOf("rentals").at(-1)?.reveal();
    await completion(await api.produceCustom({ table: quoteName(sample.table) }, payload, 1));
  }

  return (
    <Step title={sample.title} {...progress} action={{ label: `Send to ${sample.table}`, icon: Send, run }}>
      <p>{sample.text}</p>
      <details>
        <summary>JSON</summary>
        <textarea
          aria-label={`JSON of ${sample.label}`}
          spellcheck={false}
          value={payload}
          onInput={(event) => setPayload(event.currentTarget.value)}
        />
      </details>
    </Step>
  );
}

interface StepProps extends Progress {
  title: string;
  action?: { label: string; icon: typeof Send; run: () => Promise<void> };
  children: ComponentChildren;
}

function Step({ title, isDone, isNext, onDone, action, children }: StepProps) {
  const { start, isBusy, problem } = useAction(async () => action?.run().then(onDone));
  return (
    <li class={isDone ? "done" : undefined} aria-current={isNext ? "step" : undefined}>
      <span class="number">{isDone && <Check role="img" aria-hidden={false} aria-label="Done" />}</span>
      <h3>{title}</h3>
      {children}
      {action && (
        <Button kind={isNext ? "primary" : "plain"} icon={action.icon} isBusy={isBusy} onClick={() => start()}>
          {action.label}
        </Button>
      )}
      {problem && <ProblemNotice problem={problem} />}
    </li>
  );
}
