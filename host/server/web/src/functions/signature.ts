import { functionName, quoteName } from "../editor/flink";
import type { Overload, Parameter, UserFunction } from "../protocol";

const describe = ({ name, type, isVariadic, default: fallback }: Parameter) =>
  `${name} ${type}${isVariadic ? "…" : ""}${fallback === null ? "" : ` = ${fallback}`}`;

export const parametersOf = ({ parameters }: Overload) => `(${parameters.map(describe).join(", ")})`;

export const signatureOf = (overload: Overload) => `${parametersOf(overload)} → ${overload.result}`;

/** A call of a process function, whose first parameter is its table. */
export function processQuery(udf: UserFunction, { parameters, details }: Overload): string {
  const [table, ...others] = parameters;
  const literal = ({ input, example, type }: Parameter) =>
    input === "text" ? `'${example.replaceAll("'", "''")}'` : `CAST(${example} AS ${type.replace(/ NOT NULL$/, "")})`;
  const lines = [
    `${quoteName(table?.name ?? "input")} => TABLE my_table PARTITION BY my_key`,
    ...others.map((parameter) => `${quoteName(parameter.name)} => ${literal(parameter)}`),
    ...(/on_time|timer/i.test(details.join()) ? ["on_time => DESCRIPTOR(my_time)"] : []),
  ];
  return `-- Put your own names in place of those that start with my_.\nSELECT * FROM ${functionName(udf)}(\n  ${lines.join(",\n  ")}\n);`;
}
