import { useState } from "preact/hooks";
import { Code } from "../editor/Code";
import type { UserFunction } from "../protocol";
import { SqlPanel } from "../sql/SqlPanel";
import { Notice } from "../ui/Notice";
import { Prose } from "../ui/Prose";
import { Segments } from "../ui/Segments";
import { CallForm } from "./CallForm";
import { JarButton } from "./JarButton";
import { parametersOf, processQuery, signatureOf } from "./signature";

export function FunctionView({ udf }: { udf: UserFunction }) {
  const [chosenIndex, setIndex] = useState(0);
  const index = Math.min(chosenIndex, udf.overloads.length - 1);
  const overload = udf.overloads[index];
  if (!overload) return null;
  const overloads = udf.overloads.map(({ parameters }, value) => ({
    value,
    label: parameters.map(({ type }) => type.replace(/ NOT NULL$/, "")).join(", ") || "No arguments",
  }));

  return (
    <>
      <header class="page-title">
        <h1 class="mono">{udf.name}</h1>
        <span class="tag">{udf.kind}</span>
        {!overload.isDeterministic && <span class="tag">nondeterministic</span>}
        <span class="spacer" />
        <JarButton artifact={udf.artifact} />
      </header>
      {overloads.length > 1 && (
        <Segments isTabs label="Overloads" options={overloads} value={index} onChange={setIndex} />
      )}
      <div class="signature">
        <Code sql={udf.name + signatureOf(overload)} />
      </div>
      {overload.doc && <Prose text={overload.doc} />}
      {overload.details.length > 0 && (
        <dl class="details">
          {overload.details.map(([label, text]) => (
            <>
              <dt>{label}</dt>
              <dd>{text}</dd>
            </>
          ))}
        </dl>
      )}
      {udf.kind === "process" ? (
        <>
          <Notice tone="info">A process function reads a table, so try it in a cell.</Notice>
          <SqlPanel sql={processQuery(udf, overload)} name={udf.name} />
        </>
      ) : (
        <CallForm key={`${index}${parametersOf(overload)}`} udf={udf} index={index} parameters={overload.parameters} />
      )}
    </>
  );
}
